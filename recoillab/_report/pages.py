"""HTML pages. Everything is inline, so that they open offline, and every value is escaped."""

from __future__ import annotations

import base64
from collections.abc import Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING

from jinja2 import Environment, PackageLoader, StrictUndefined

from _diagnostics.formats import figure, span
from recoillab._base.format import model_terms, prediction, yes_no
from recoillab._base.reading import read_in_words
from recoillab._burst.sensors.messages import findings
from recoillab._design.findings.advice import no_design_message, sort_checks
from recoillab._design.result import DesignResult
from recoillab._drawing.parts import parts_list
from recoillab._report.design_plots import PLOTS
from recoillab._report.measurement_plots import curves_plot, rig_plot
from recoillab._rig.result import RigResult
from recoillab._version import __version__

if TYPE_CHECKING:
    from recoillab._design.appraisal import Appraisal
    from recoillab._rig.correction import Overlay
    from recoillab._rig.cycles import Cycle


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader("recoillab._report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {
        "n": figure,
        "span": span,
        "yes_no": yes_no,
        "terms": model_terms,
        "prediction": prediction,
        "findings": findings,
        "read": read_in_words,
        "zip": zip,
        "g": "{:g}".format,
        "svg": lambda text: (
            "data:image/svg+xml;base64," + base64.b64encode(text.encode("utf-8", "replace")).decode()
        ),
    }
    templates.globals |= {
        "version": __version__,
        "captions": PLOTS,
        "sort_checks": sort_checks,
        "parts_list": parts_list,
        "no_design_message": no_design_message,
    }
    return templates


def page(template: str, /, **values: object) -> str:
    return _templates().get_template(template).render(values)


def fragment(template: str, macro: str, *values: object) -> str:
    """One part of a page, for the workbench to show."""
    return str(getattr(_templates().get_template(template).module, macro)(*values))


def design_page(appraisal: Appraisal, result: DesignResult, pictures: Mapping[str, str]) -> str:
    r = appraisal.design.requirements
    materials = {
        m.name: m.source
        for m in (
            r.rod_metal,
            r.piston_metal,
            r.cylinder_metal,
            appraisal.design.absorber.spring.material,
            r.oil,
        )
    }
    return page("design.html", d=result, spec=appraisal.spec, pictures=pictures, materials=materials)


def rig_page(name: str, result: RigResult, cycles: Sequence[Cycle], overlay: Overlay | None) -> str:
    return page(
        "rig.html",
        name=name,
        r=result,
        plot=cycles and rig_plot(result, cycles, overlay),
        curves=result["curves"] and curves_plot(result["curves"]),
    )
