"""Raising the target damping until the plain design clears the rear stop over its service range."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from _diagnostics import Diagnostic
from design._uncertainty.corner_analysis import nominal_corners, usual_worst
from design.service import _survey
from design.sizing import Design, _judged
from design.solver import _rough_design, _scouted, _smallest
from recoillab._base.errors import about
from recoillab._base.files import Record
from recoillab._design.requirements import to_requirements
from recoillab._design.spec import Spec
from recoillab._inputs.spec import parse_spec
from recoillab._study.config.schema import Study

_FACTORS = (1.0, 1.1, 1.2, 1.35, 1.5, 1.75, 2.0, 2.5, 3.0)
_MARGINS = {"rear-stop-travel": 0.05, "rear-stop-travel-at-worst": 0.0}
_MOST_SOLVED = 3  # from the factor that the estimate gives; each takes some seconds


def _is_clear(design: Design, ids: Collection[str]) -> bool:
    return all(check.margin >= _MARGINS[check.id] for check in design.checks if check.id in ids)


def _estimate(rough: Design, extension_too: bool) -> tuple[tuple[float, ...], list[str]]:
    """The factors to try, and the checks that they can pass, by scaling a rough design's damping force.

    If no factor clears the worst case, as with an oil that the user has chosen, nominal values must do.
    """
    scaled = []
    for factor in _FACTORS:
        r = rough.requirements
        extension = r.extension_factor * (factor if extension_too else 1)
        r = replace(r, compression_factor=factor * r.compression_factor, extension_factor=extension)
        service = _survey(rough.absorber, r, usual_worst(r), nominal_corners([r.service_range.heaviest]))
        scaled.append(_judged(rough.absorber, r, service))
    for ids in (list(_MARGINS), ["rear-stop-travel"]):
        if clear := [i for i, design in enumerate(scaled) if _is_clear(design, ids)]:
            return _FACTORS[clear[0] : clear[0] + _MOST_SOLVED], ids
    return (), []


def clear_of_the_stop(
    spec: Spec, data: Record, path: Path, study: Study, notes: list[Diagnostic]
) -> tuple[Spec, Design | None]:
    """The spec with a damping that will do, and its design. If none is found, the spec is left as it is.

    The best damper met only the rounds and the conditions of its test.
    """
    raised = [key for key in ("damping_ns_m", "extension_damping_ns_m") if getattr(study.target, key) is None]
    with about(path):
        rough = _rough_design(to_requirements(spec, path, []))
        factors, ids = _estimate(rough, "extension_damping_ns_m" in raised) if rough else ((), [])
        for factor in factors:
            target = data["target"] | {key: round(factor * data["target"][key]) for key in raised}
            trial = parse_spec(data | {"target": target}, path) if factor > 1 else spec
            found = _scouted(r := to_requirements(trial, path, []))
            if any(_is_clear(one, ids) for one in found) and _is_clear(design := _smallest(r, found), ids):
                raise_note = Diagnostic.warning(
                    "target-damping-raised",
                    "The target damping is raised by {share:.0%} to keep the mount clear of the rear stop "
                    "over the service range.",
                    share=factor - 1,
                )
                notes += [raise_note] * (factor > 1)
                return trial, design
    return spec, None
