"""Giving one clip's set-up to the others, as far as it fits them."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from _diagnostics.formats import listed
from recoillab._app.editing import assign, editing, table_of
from recoillab._app.footage.clips import Facts, facts
from recoillab._app.workspace import Workspace
from recoillab._base.errors import InputError
from recoillab._base.files import Record, slug
from recoillab._study.config.schema import Burst

_MOST_NAMED = 4
_ONLY_WHERE_LACKING = {
    "reference box": ("reference_roi",),
    "line of travel": ("axis_deg",),
    "shutter's readout": ("readout_ms", "scan"),
    "method": ("method",),
    "marker's width": ("marker_width_mm",),
    "further points": ("points",),
}
Offer = tuple[str, Record, str | None]
"""A part of the set-up, its keys and values, and why they do not fit if they do not."""


def _was_made_on(calibration: str | None, burst: Burst) -> bool:
    return (calibration or "").rpartition("-")[0] == f"calibration/{slug(Path(burst.name).stem)}"


def _rate_misfit(ours: Facts, target: Burst, theirs: Facts) -> str | None:
    if target.fps:
        return f"its own is {target.fps:g} fps"
    if theirs.rate.from_camera or (theirs.rate.is_usable and theirs.rate != ours.rate):
        return f"its file gives {theirs.rate.fps:g} fps"
    return (
        None if theirs == ours else "its file differs in size or rate, so it may have been filmed otherwise"
    )


def _offers(source: Burst, ours: Facts, target: Burst, theirs: Facts) -> Iterator[Offer]:
    """Only the box, and a scale that came from this clip, are ever replaced."""
    given, own = (burst.model_dump(mode="json", exclude_defaults=True) for burst in (source, target))
    other_size = "its frames are {} × {}".format(*theirs.size) if theirs.size != ours.size else None
    if source.fps and source.fps != target.fps:
        yield f"capture rate of {source.fps:g} fps", {"fps": source.fps}, _rate_misfit(ours, target, theirs)
    if source.roi and source.roi != target.roi:
        yield "box", {"roi": given["roi"]}, other_size
    scale = {key: given.get(key) for key in ("calibration", "mm_per_px")}
    if any(scale.values()) and scale != {key: own.get(key) for key in scale}:
        has_one = target.mm_per_px or (target.calibration and not _was_made_on(target.calibration, source))
        yield "scale", scale, other_size or ("it has its own" if has_one else None)
    for name, keys in _ONLY_WHERE_LACKING.items():
        if keys[0] in given and given[keys[0]] != own.get(keys[0]):
            values = {key: given.get(key) for key in keys}
            yield name, values, other_size or ("it has its own" if keys[0] in own else None)


def apply_to_all(space: Workspace, address: str) -> list[str]:
    """Says what was copied where, and what was not."""
    outcomes: dict[tuple[str, str | None], dict[str, list[str]]] = {}
    with editing(space) as document:
        source = space.entry(address)
        if not source.burst.video:
            raise InputError("trace-has-no-set-up", "a sensor's trace has no set-up to copy.")
        ours = facts(space, source.burst.video)
        for entry in space.entries():
            if not entry.burst.video or entry.id == source.id:
                continue
            try:
                offers = list(_offers(source.burst, ours, entry.burst, facts(space, entry.burst.video)))
            except InputError:
                offers = [("set-up", {}, "its file cannot be read")]
            for name, values, misfit in offers:
                assign(table_of(document, entry), {} if misfit else values)
                outcomes.setdefault((entry.id, misfit), {}).setdefault(entry.burst.name, []).append(name)
    alike: dict[tuple[str | None, str], list[str]] = {}
    for (_, misfit), parts in outcomes.items():
        for clip, names in parts.items():
            alike.setdefault((misfit, listed(names)), []).append(clip)
    return [
        (
            f"The {what} {'did not go' if misfit else 'went'} to "
            f"{listed(clips, _MOST_NAMED)}{f': {misfit}' * bool(misfit)}."
        )
        for (misfit, what), clips in sorted(alike.items(), key=lambda item: bool(item[0][0]))
    ] or ["The other clips already have this set-up."]
