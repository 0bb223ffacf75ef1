"""A study's warnings, each said once, in the order of what they mean for the decision."""

from __future__ import annotations

from collections.abc import Hashable, Iterator

from _diagnostics import Diagnostic, Message, Severity
from _diagnostics.formats import listed
from recoillab._burst.messages import STROKE_IN_DOUBT
from recoillab._study.result import Bearing, Notice, StudyResults

_BEARINGS: dict[Severity, Bearing] = {
    Severity.ERROR: "decision",
    Severity.CRITICAL: "decision",
    Severity.WARNING: "figures",
    Severity.INFO: "record",
}
_DESIGNS = ("The absorber to the target", "The absorber for the least force")
_MOST_NAMED = 4


def _gathered(r: StudyResults, stroke_in_doubt: bool) -> Iterator[tuple[str, Diagnostic]]:
    """With what each is about. What an excluded burst says of its own figures no longer matters."""
    for b in (b for d in r["dampers"] for b in d["bursts"]):
        for note in b["warnings"]:
            if note.code == STROKE_IN_DOUBT and (stroke_in_doubt or b["set_aside"]):
                continue
            moot = b["set_aside"] and note.severity is Severity.WARNING
            yield b["name"], note.replaced(severity=Severity.INFO) if moot else note
    yield from (note.apart() for note in r["cautions"])
    for design, title in zip((r["design"], r["optimised"]), _DESIGNS, strict=True):
        yield from ((title, note) for note in (design["warnings"] if design else ()))


def _once(subjects: dict[str, Diagnostic]) -> Diagnostic:
    """Warnings that differ at most in their parameters, by what each is about."""
    (first, note), *others = subjects.items()
    same = [name for name, own in subjects.items() if own == note]
    if same == list(_DESIGNS):
        return note.about("Both designs")
    said = note.about(listed(same, _MOST_NAMED)) if first else note
    likewise = [
        name[0].lower() + name[1:] if name in _DESIGNS else name for name, own in others if own != note
    ]
    return said.inside("{message} Likewise {others:listed4}.", others=likewise) if likewise else said


def notices(r: StudyResults, stroke_in_doubt: bool) -> list[Notice]:
    """Without what the verdict says."""
    said = {part for line in r["verdict"]["text"] if isinstance(line, Message) for part in line.parts()}
    groups: dict[Hashable, dict[str, Diagnostic]] = {}
    for subject, note in _gathered(r, stroke_in_doubt):
        if note in said:
            continue
        kind: Hashable = (note.code, note.severity, *(part.template for part in note.parts()))
        if not subject or groups.get(kind, {}).get(subject, note) != note:
            kind = (kind, note)  # a second of its kind about one subject is another warning
        groups.setdefault(kind, {})[subject] = note
    ordered = sorted(map(_once, groups.values()), key=lambda note: list(Severity).index(note.severity))
    return [{"bears_on": _BEARINGS[note.severity], "text": note} for note in ordered]
