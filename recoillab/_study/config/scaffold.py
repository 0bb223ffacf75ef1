"""`init`: a commented study from what a folder holds."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import tomlkit

from recoillab._base.errors import InputError, about
from recoillab._base.files import real, write_text
from recoillab._footage.regions import markers_in
from recoillab._inputs.calibration import read_calibration
from recoillab._tables import hits, traces
from recoillab._tables.layout import read_table
from recoillab._tables.table import TableOptions
from vision.readers import FOOTAGE_SUFFIXES, IMAGE_SUFFIXES, open_footage
from vision.readers._chapters import is_later_chapter
from vision.readers.images import natural_key

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".dat", ".lvm", ".tdms", ".mat")
_LEAST_SEQUENCE = 20  # images in a folder: fewer are photographs, not a clip
_MOST_FILES = 20_000  # more suggests the wrong folder
_NOT_TEXT = re.compile("[\ud800-\udfff\x00-\x1f]")  # bytes that are not UTF-8 are read as surrogates
_NOT_INPUT = ("results.json", ".cache", "pyvenv.cfg")  # a folder that holds one is results, or Python


@dataclass
class Found:
    """Paths relative to the folder, with forward slashes."""

    clips: list[str] = field(default_factory=list)
    tables: list[str] = field(default_factory=list)
    photos: list[str] = field(default_factory=list)
    calibrations: list[str] = field(default_factory=list)
    unusable: list[str] = field(default_factory=list)
    """A sentence for each file that cannot go into a study."""


def _fault(path: Path) -> str | None:
    if _NOT_TEXT.search(path.name):
        return "its name is not UTF-8 text, which a study file cannot hold. Rename it"
    return None if os.path.exists(path) else "it is a link that loops or leads nowhere"


def _usable(here: Path, names: list[str], root: Path, found: Found) -> Iterator[str]:
    for name in sorted(names, key=natural_key):
        if name[0] in ".~":
            continue
        if fault := _fault(here / name):
            shown = _NOT_TEXT.sub("?", (here / name).relative_to(root).as_posix())
            found.unusable.append(f"{shown} is passed over: {fault}.")
        elif real(here / name).is_relative_to(root):
            yield name


def survey(folder: Path) -> Found:
    """Looks by name only. Hidden folders, results and links that lead outside are passed over."""
    found, root = Found(), real(folder)
    for parent, children, files in os.walk(root):
        here = Path(parent)
        children[:] = [
            child
            for child in _usable(here, children, root, found)
            if not any(os.path.exists(here / child / mark) for mark in _NOT_INPUT)
        ]
        names = list(_usable(here, files, root, found))
        series = Counter(re.sub(r"-?\d+", "#", f) for f in names if Path(f).suffix.lower() in IMAGE_SUFFIXES)
        sequence = here != root and max(series.values(), default=0) >= _LEAST_SEQUENCE
        if sequence:
            found.clips.append(here.relative_to(root).as_posix())
        for name in names:
            suffix, relative = Path(name).suffix.lower(), (here / name).relative_to(root).as_posix()
            if (sequence and suffix in (*IMAGE_SUFFIXES, ".cih", ".cihx")) or is_later_chapter(here / name):
                continue
            for suffixes, kind in (
                (FOOTAGE_SUFFIXES, found.clips),
                (TABLE_SUFFIXES, found.tables),
                (IMAGE_SUFFIXES, found.photos),
                ((".json",), found.calibrations),
            ):
                if suffix in suffixes:
                    kind.append(relative)
        if sum(map(len, vars(found).values())) > _MOST_FILES:
            raise InputError(
                "too-many-files",
                "{folder}: it holds over {most_files:,} clips, tables and pictures. Choose the folder of "
                "one campaign.",
                folder=folder,
                most_files=_MOST_FILES,
            )
    return found


def damper_name(clip: str) -> str:
    """A clip's name without its burst number; for a bare number, its folder's name."""
    path = Path(clip)
    name = re.sub(r"(?i)[\s_-]*(?:burst|run|take|shot|clip|test)?[\s_-]*\d+$", "", path.stem)
    name = name if len(name) > 1 or not path.stem[len(name) : len(name) + 1].isdigit() else path.stem
    return (name or path.parent.name or path.stem)[:100]


def _quoted(text: str) -> str:
    return tomlkit.string(text).as_string()


def _comment(text: str) -> str:
    return "# " + " ".join(re.sub(r"[\x00-\x1f\x7f]", " ", text).split())


def _sort_tables(folder: Path, names: list[str]) -> tuple[dict[str, list[str]], list[str], list[str]]:
    """Hit tables with their groups, traces, and the rest."""
    groups, timed, others = {}, [], []
    for name in names:
        try:
            table = read_table(folder / name, traces.ROLES, TableOptions())
            if table.matching("time"):
                traces.read_trace(table)
                timed.append(name)
            else:
                groups[name] = list(
                    hits.read_hits(read_table(folder / name, hits.ROLES, TableOptions())).groups
                )
        except InputError:
            others.append(name)
    return groups, timed, others


def _is_calibration(path: Path) -> bool:
    try:
        return read_calibration(path).has_scale
    except InputError:
        return False


def _words(text: str) -> set[str]:
    return set(re.findall(r"[^\W\d_]+|\d+", text.casefold())) - {
        "hits",
        "target",
        "burst",
        "run",
        "calibration",
    }


def _clip_lines(folder: Path, clip: str, calibrations: list[str]) -> Iterator[str]:
    yield f"video = {_quoted(clip)}"
    markers = []
    try:
        with about(clip):
            clock = (footage := open_footage(folder / clip)).clock()
            markers = markers_in(footage, 0)
        if clock.from_camera:
            yield "# The capture rate is taken from the camera's header."
        else:
            said = (
                f" The file says {clock.rates[0]:.5g}, which may be a playback rate." if clock.rates else ""
            )
            yield f"# fps = 1000  # TO DO: the camera's capture rate.{said}"
    except InputError as error:
        yield _comment(f"This clip cannot be read: {error}")
    if markers:
        yield "# The box and the scale are taken from the printed marker."
        yield (
            f"# marker_width_mm = {markers[0].width_mm:g}  # as measured, if it was not printed at full size"
        )
        return
    own = [
        name for name in calibrations if _words(Path(name).stem) == _words(Path(clip).stem)
    ] or calibrations
    yield (
        f"calibration = {_quoted(own[0])}"
        if len(own) == 1
        else '# mm_per_px = 0.43  # TO DO: the scale, or calibration = "FILE" from `recoillab calibrate`'
    )
    yield "# roi = [100, 80, 96, 64]  # x, y, width, height on the part; left out, it is found"


_HEADER = """# A RecoilLab study. Paths are relative to this file.
# Fill in the lines marked TO DO, here or in `recoillab app`, then: recoillab run study.toml --out results
format_version = 1
title = {title}

[mount]
# moving_mass_kg = 45  # TO DO: the mass of all that recoils
# stroke_mm = 19.5  # TO DO: travel between the stops
# absorbers = 2  # TO DO: how many share the load
"""
_FOOTER = """
# The room for a new absorber. Without it the dampers are compared but nothing is designed.
# [envelope]
# outer_diameter_mm = 40
# length_mm = 200

# The service range. These values are assumed unless you state your own.
# [environment]
# cold_c = -20
# hot_c = 40
# elevation_deg = [-10, 45]
"""


def new_study_text(folder: Path) -> str:
    return _HEADER.format(title=_quoted(_NOT_TEXT.sub("?", real(folder).name) or "Recoil study"))


def _hits_of(
    source: str, damper: str, groups: Mapping[str, Iterable[str]]
) -> Iterator[tuple[str, str | None]]:
    """The hit tables that are named as a clip is; then the groups that are named as it or its damper is."""
    words = _words(Path(source).stem)
    for table, held in groups.items():
        if len(list(held)) == 1 and _words(Path(table).stem) == words:
            yield table, None
    for table, held in groups.items():
        for group in held:
            if _words(group) == words or (damper and group.casefold() == damper.casefold()):
                yield table, group


def init_study(folder: Path) -> tuple[Path, int, int]:
    """Write study.toml. Returns its path and the numbers of dampers and bursts."""
    path = folder / "study.toml"
    if not folder.is_dir():
        raise InputError(
            "no-such-folder", "{folder}: no such folder. Name the folder that holds the clips.", folder=folder
        )
    if path.exists():
        raise InputError(
            "study-exists",
            "{path}: it already exists and is left as it is. Rename it to start again.",
            path=path,
        )
    found = survey(folder)
    groups, timed, others = _sort_tables(folder, found.tables)
    stems = {Path(clip).stem for clip in found.clips}
    sources = found.clips + [name for name in timed if Path(name).stem not in stems]
    if not sources:
        raise InputError(
            "no-clips",
            "{folder}: it holds no clips or traces. RecoilLab reads {suffixes:commas} and folders of images.",
            folder=folder,
            suffixes=sorted(FOOTAGE_SUFFIXES),
        )
    calibrations = [name for name in found.calibrations if _is_calibration(folder / name)]
    dampers: dict[str, list[str]] = {}
    for source in sources:
        dampers.setdefault(damper_name(source).casefold(), []).append(source)

    lines, unused = (
        [new_study_text(folder), "# Clips are grouped into dampers by their names. Check the grouping."],
        set(groups),
    )
    for members in dampers.values():
        name = damper_name(members[0])
        lines += ["", "[[dampers]]", f"name = {_quoted(name)}"]
        for source in members:
            lines += ["", "[[dampers.bursts]]"]
            lines += (
                [f"trace = {_quoted(source)}"]
                if source in timed
                else _clip_lines(folder, source, calibrations)
            )
            for table, group in islice(_hits_of(source, name if source == members[0] else "", groups), 1):
                unused.discard(table)
                lines += [f"hits = {_quoted(table)}", *([f"hits_group = {_quoted(group)}"] if group else [])]
    lines += [
        "",
        *(
            _comment(f'The hit table {name} matched no clip; add hits = "..." to its burst.')
            for name in sorted(unused)
        ),
    ]
    lines += [_comment(f"{name} was not read as a hit table or a trace.") for name in others]
    lines += map(_comment, found.unusable)
    write_text(path, "\n".join(lines) + _FOOTER)
    return path, len(dampers), len(sources)


def study_file(named: Path) -> Path:
    """The file itself, or a folder's study.toml, which is written if there is none."""
    if not named.is_dir():
        return named
    return named / "study.toml" if os.path.lexists(named / "study.toml") else init_study(named)[0]
