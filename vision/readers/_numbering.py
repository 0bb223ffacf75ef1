"""Which files in a folder are one recording, and in what order.

Cameras number the frames before the trigger from -N up, but a dash may as well be a separator.
"""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from _diagnostics import Diagnostic

# Tuning values.
_WRITTEN_APART_S = 1e-4  # files that were unpacked or copied together may all carry one time

_LAST_NUMBER = re.compile(r"(.*?)(-?)(\d{1,18})(\D*)")

LEFT_OUT, DASH_AMBIGUOUS = "other-images-left-out", "dash-taken-as-separator"


@dataclass(frozen=True)
class Series:
    files: list[Path]
    numbers: list[int] | None
    """Each file's number, where all have one."""
    notes: list[Diagnostic]
    ambiguous: bool = False
    """Nothing shows whether the dashes are minus signs, which would reverse the order."""


def _pattern(file: Path) -> str:
    """The name with its numbers, and the sign of the last, taken out."""
    stem = re.sub(r"[-+]?\d+(\D*)$", r"#\1", file.stem.casefold())
    return re.sub(r"\d+", "#", stem) + file.suffix.casefold()


def _why_negative(files: list[Path], before: str, numbers: list[int]) -> str | None:
    """Evidence that the dash in every name is a minus sign. `files` are in the order of their digits."""
    if 0 in numbers:
        return None
    if not before or before[-1] in "_-" or (before[-1] == " " and before[-2:] != "- "):
        return "the dash follows a separator of its own" if before else "the names begin with it"
    if any(files[0].parent.glob("*.[cC][hH][dD]")):
        return "a Phantom header lies beside them"
    times = [file.stat().st_mtime for file in files]
    if times[0] - times[-1] > _WRITTEN_APART_S and all(a >= b for a, b in pairwise(times)):
        return "they were written in that order"
    return None


def _commonest_run(images: list[Path]) -> tuple[list[Path], list[Diagnostic]]:
    patterns = {file: _pattern(file) for file in images}
    commonest = Counter(sorted(patterns.values())).most_common(1)[0][0]
    if "#" in commonest:
        images = [file for file in images if patterns[file] == commonest]
    files, notes = images, []
    if len(files) < len(patterns):
        notes.append(
            Diagnostic.warning(
                LEFT_OUT,
                "{count} images are not named like {pattern} and are left out.",
                count=len(patterns) - len(files),
                pattern=commonest,
            )
        )
    return files, notes


def find_series(images: list[Path]) -> Series:
    """The commonest run of names among `images`, which come in natural order, in the order of time."""
    files, notes = _commonest_run(images)
    parts = [found for file in files if (found := _LAST_NUMBER.fullmatch(file.stem))]
    if len(parts) < len(files):
        return Series(files, None, notes)
    numbers, dashed = [int(part[3]) for part in parts], [bool(part[2]) for part in parts]
    if not any(dashed) or len(files) < 2 or len({part[1].rstrip("+").casefold() for part in parts}) > 1:
        return Series(files, numbers, notes)
    evidence = _why_negative(files, parts[0][1], numbers) if all(dashed) else "only some names have one"
    if evidence is None:
        if 0 not in numbers:
            notes.append(
                Diagnostic.warning(
                    DASH_AMBIGUOUS,
                    "The dash in {first} could be a minus sign. It is taken as a separator, so the order "
                    "is {first} to {last}.",
                    first=files[0].name,
                    last=files[-1].name,
                )
            )
        return Series(files, numbers, notes, ambiguous=0 not in numbers)
    signed = sorted((-n if dash else n, file) for n, dash, file in zip(numbers, dashed, files, strict=True))
    notes.append(
        Diagnostic.warning(
            "dash-taken-as-minus",
            "The dashes are taken as minus signs, since {evidence}: the order is {first} to {last}.",
            evidence=evidence,
            first=signed[0][1].name,
            last=signed[-1][1].name,
        )
    )
    return Series([file for _, file in signed], [number for number, _ in signed], notes)
