"""Raising the target damping until the plain design clears the rear stop over its service range."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from _diagnostics import Diagnostic
from design._uncertainty.corner_analysis import nominal_corners, usual_worst
from design.service import _survey
from design.sizing import Design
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


def _is_clear(design: Design) -> bool:
    return all(check.margin >= _MARGINS[check.id] for check in design.checks if check.id in _MARGINS)


def _estimated_factors(rough: Design, extension_too: bool) -> tuple[float, ...]:
    """The factors from the first that clears the stop when it scales a rough design's damping force."""
    for first, factor in enumerate(_FACTORS):
        r = rough.requirements
        extension = r.extension_factor * (factor if extension_too else 1)
        r = replace(r, compression_factor=factor * r.compression_factor, extension_factor=extension)
        service = _survey(rough.absorber, r, usual_worst(r), nominal_corners([r.service_range.heaviest]))
        assert service.band
        nominal = max(run.max_travel for run in service.responses.values())
        if (
            nominal <= (1 - _MARGINS["rear-stop-travel"]) * r.stroke
            and service.band.most("travel") <= r.stroke
        ):
            return _FACTORS[first : first + _MOST_SOLVED]
    return ()


def clear_of_the_stop(
    spec: Spec, data: Record, path: Path, study: Study, notes: list[Diagnostic]
) -> tuple[Spec, Design | None]:
    """The spec with a damping that will do, and its design. If none is found, the spec is left as it is.

    The best damper met only the rounds and the conditions of its test.
    """
    raised = [key for key in ("damping_ns_m", "extension_damping_ns_m") if getattr(study.target, key) is None]
    with about(path):
        rough = _rough_design(to_requirements(spec, path, []))
        for factor in _estimated_factors(rough, "extension_damping_ns_m" in raised) if rough else ():
            target = data["target"] | {key: round(factor * data["target"][key]) for key in raised}
            trial = parse_spec(data | {"target": target}, path) if factor > 1 else spec
            found = _scouted(r := to_requirements(trial, path, []))
            if any(map(_is_clear, found)) and _is_clear(design := _smallest(r, found)):
                raise_note = Diagnostic.warning(
                    "target-damping-raised",
                    "The target damping is raised by {share:.0%} to keep the mount clear of the rear stop "
                    "over the "
                    "service range, whatever the oil and the parts turn out to be.",
                    share=factor - 1,
                )
                notes += [raise_note] * (factor > 1)
                return trial, design
    return spec, None
