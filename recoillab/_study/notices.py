"""A study's warnings, each said once, in the order of what they mean for the decision."""

from __future__ import annotations

import re
from collections.abc import Iterator

from _diagnostics.formats import listed
from recoillab._burst.messages import CHECK_THE_STROKE
from recoillab._burst.sensors.messages import CONTRADICTED, INCOMPLETE, NOT_USED
from recoillab._study.result import Bearing, Notice, StudyResults

BEARINGS: tuple[Bearing, ...] = ("decision", "figures", "record")
PHRASES: dict[Bearing, tuple[str, ...]] = {
    "decision": (
        "The load is not trusted",
        "is in doubt",
        "is set aside",
        "that were stated. Check",
        "is too low",
        "The mount ends against its stop",
        "The mount exceeds it",
        CONTRADICTED,
        INCOMPLETE,
        NOT_USED,
        "to a sustained force",
        "could hide a round",
        "No shot was found",
        "a playback rate",
        "stored frames a second, not",
        "gives a capture rate of",
        "The camera moves by",
        "could be the mount as well",
        "It does not come home as a mount does",
        "It does not start with a kick",
        "is followed by its outline",
        "often matches poorly",
        "could not be replayed",
        "No absorber is designed",
        "times its limit at",
        CHECK_THE_STROKE,
    ),
    "record": (
        "was chosen on the part",
        "so the trace was turned over",
        "The rest position is at",
        "Such samples are left out",
        "The damping is not linear in speed",
        "A poppet piston damps less",
        "A rig that pulls the rod out",
        "lies outside the S-N data",
        "It is kept in",
        "is kept as",
    ),
}
"""A warning that holds none of these bears on the figures."""
_DESIGNS = {"design": "The absorber to the target", "optimised": "The absorber for the least force"}
_MOST_NAMED = 4


def _bearing(text: str) -> Bearing:
    return next((name for name, phrases in PHRASES.items() if any(p in text for p in phrases)), "figures")


def _gathered(r: StudyResults) -> Iterator[tuple[Bearing, str, str]]:
    """With what each is about. What a set-aside burst says of its own figures no longer matters."""
    stroke_doubted = any(CHECK_THE_STROKE in doubt for doubt in r["verdict"]["doubts"])
    for d in r["dampers"]:
        for b in d["bursts"]:
            for text in b["warnings"]:
                moot = b["set_aside"] and _bearing(text) != "decision"
                if not (CHECK_THE_STROKE in text and (stroke_doubted or b["set_aside"])):
                    yield "record" if moot else _bearing(text), b["name"], text
    for text in r["cautions"]:
        about = next((d["name"] for d in r["dampers"] if text.startswith(f"{d['name']}: ")), "")
        yield _bearing(text), about, text.removeprefix(f"{about}: ")
    for design, title in zip((r["design"], r["optimised"]), _DESIGNS.values(), strict=True):
        for text in design["warnings"] if design else ():
            yield "decision" if design and text in design["risks"] else _bearing(text), title, text


def _once(sources: dict[str, str]) -> str:
    """Warnings that differ at most in their numbers, by what each is about."""
    (first, text), *others = sources.items()
    same = [name for name, own in sources.items() if own == text and name]
    if same == list(_DESIGNS.values()):
        return f"Both designs: {text}"
    likewise = [name.replace("The absorber", "the absorber") for name, own in others if own != text]
    return (
        f"{listed(same, _MOST_NAMED)}: " * bool(first)
        + text
        + f" Likewise {listed(likewise, _MOST_NAMED)}." * bool(likewise)
    )


def notices(r: StudyResults) -> list[Notice]:
    """Without what the verdict says."""
    said, groups = " ".join(r["verdict"]["text"]), dict[tuple[Bearing, str], dict[str, str]]()
    for bearing, source, text in _gathered(r):
        if text not in said:
            kind = re.sub(r"[-+]?\d[\d.,]*", "#", text) if source else text
            groups.setdefault((bearing, kind), {}).setdefault(source, text)
    ordered = sorted(groups.items(), key=lambda item: BEARINGS.index(item[0][0]))
    return [{"bears_on": bearing, "text": _once(sources)} for (bearing, _), sources in ordered]
