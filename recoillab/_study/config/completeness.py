"""All that a study still lacks, found before any tracking and named at once."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from _diagnostics import Diagnostic
from _diagnostics.formats import listed
from recoillab._base.errors import InputError, about
from recoillab._base.files import Record, beside
from recoillab._base.schema import MISSING, read_toml, with_fields
from recoillab._footage.probe import own_rate
from recoillab._study.config.records import has_scale, read_trace_file
from recoillab._study.config.schema import Burst, Study, check_so_far, parse_study
from recoillab._tables.traces import NO_TIME
from vision.readers import open_footage

_MOUNT = {"moving_mass_kg": "the moving mass", "stroke_mm": "the stroke"}
_OF_A_CLIP = {"calibration or mm_per_px": "the scale", "scale": "the scale", "fps": "the capture rate"}
_REMEDIES = {
    "unit-of-wrong-kind": "scale",
    "unknown-unit": "scale",
    "unit-not-stated": "scale",
    NO_TIME: "fps",
}
"""By the code of an error in reading a trace, the key that would remove it."""
_MOST_CLIPS_NAMED = 8


class Gap(NamedTuple):
    what: str
    key: str
    clips: list[str]
    """Those that lack it; none if it belongs to the mount."""

    def __str__(self) -> str:
        return f"{self.what} of {listed(self.clips, _MOST_CLIPS_NAMED)}" if self.clips else self.what


def _lacks(path: Path, burst: Burst) -> Iterator[str]:
    """A file that cannot be read fails alone, when its turn comes."""
    if burst.trace:
        try:
            read_trace_file(path, burst)
        except InputError as error:
            if (key := _REMEDIES.get(error.diagnostic.code)) and f"--{key}" in error.diagnostic.settings:
                yield key
    elif burst.video:
        with suppress(InputError):
            if not has_scale(path, burst):
                yield "calibration or mm_per_px"
        with suppress(InputError), about(burst.name):
            if not (burst.fps or own_rate(open_footage(beside(path, burst.name))).is_usable):
                yield "fps"


def gaps(path: Path, data: Record, *, clips_too: bool) -> list[Gap]:
    """Unless `clips_too`, or the mount lacks something anyway, a clip is left to fail by itself."""
    found = [
        Gap(what, f"mount.{key}", []) for key, what in _MOUNT.items() if key not in data.get("mount", {})
    ]
    if not (found or clips_too):
        return []
    bursts = (Burst.model_validate(b) for damper in data.get("dampers", ()) for b in damper["bursts"])
    lacking = dict.fromkeys((key, burst.name) for burst in bursts for key in _lacks(path, burst))
    for key, what in _OF_A_CLIP.items():
        if names := [name for own, name in lacking if own == key]:
            found.append(Gap(what, key, names))
    return found


def read_complete(path: Path, *, clips_too: bool) -> Study:
    check_so_far(data := read_toml(path), path)
    if found := gaps(path, data, clips_too=clips_too):
        named = "; ".join(f"{gap.key}: is needed ({gap})" for gap in found)
        playback = " A rate of 60 fps or less in a video is taken for a playback rate."
        error = Diagnostic.error(
            "study-incomplete",
            "{path}: {gaps}. Fill them in there, or in `recoillab app`; nothing was tracked."
            + playback * (found[-1].key == "fps"),
            path=path,
            gaps=named,
        )
        raise with_fields(error, {gap.key: MISSING for gap in found})
    return parse_study(data, path)
