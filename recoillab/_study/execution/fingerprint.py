"""The one test of whether a saved result still holds: a digest of its settings, its files and the code."""

from __future__ import annotations

import hashlib
import json
import time
from collections.abc import Iterable, Mapping
from dataclasses import is_dataclass
from functools import cache, lru_cache
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

import numpy as np

from recoillab._base.errors import InputError, about
from recoillab._base.files import beside, digest
from recoillab._version import __version__

_PACKAGES = ("vision", "dispersion", "design", "recoillab", "_diagnostics")
_SETTLED_NS = 2_500_000_000  # FAT keeps times to 2 s, so a newer file can change again and keep its stamp
_MOST_REMEMBERED = 50_000  # sources; ten for each burst of the largest study
_remembered: dict[str, str] = {}
"""Digests by stamp, so that a clip of many gigabytes is not read again while it is untouched."""


class Source(NamedTuple):
    """The file or files behind one name in a study."""

    sha256: str
    stamp: str
    """Empty if they are too new for their times to be relied on."""
    names: str = ""
    """A digest of the files' names, since the numbers of a folder's images give their times."""


@cache
def versions() -> dict[str, str]:
    """Of RecoilLab, with a digest of its code and data, and of the libraries that its numbers depend on."""
    import cv2

    code = digest(
        path
        for package in _PACKAGES
        for path in sorted(Path(str(files(package))).rglob("*"))
        if path.suffix in (".py", ".toml", ".html") and "_example_files" not in path.parts
    )
    return {"recoillab": __version__, "code": code[:12], "opencv": cv2.__version__} | {
        name: version(name) for name in ("av", "numpy", "scipy", "numba")
    }


def _written_out(value: object) -> object:
    """An array's own text leaves out digits and rows."""
    return (
        value.tolist()
        if isinstance(value, np.ndarray)
        else vars(value)
        if is_dataclass(value)
        else str(value)
    )


def key_of(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=_written_out).encode()).hexdigest()[:24]


def stamp_of(paths: Iterable[Path]) -> tuple[str, bool]:
    """A digest of what the file system says of the files, and whether they are old enough to rely on it.

    A copy can keep another file's size and time of modification, but not its time of change.
    """
    facts, newest = [], 0
    for path in paths:
        with about(path):
            status = path.stat()
        facts.append((str(path), status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns))
        newest = max(newest, status.st_mtime_ns, status.st_ctime_ns)
    return key_of(facts), time.time_ns() - newest > _SETTLED_NS


def remember(sources: Iterable[Source]) -> None:
    if len(_remembered) > _MOST_REMEMBERED:
        _remembered.clear()
    _remembered.update({source.stamp: source.sha256 for source in sources if source.stamp})


def _listed_files(clip: Path) -> tuple[Path, ...]:
    from vision.readers import open_footage

    with about(clip):
        return tuple(open_footage(clip).files)


@lru_cache(maxsize=8192)
def _cached_files(clip: Path, _stamp: str) -> tuple[Path, ...]:
    return _listed_files(clip)


def _footage_files(clip: Path) -> tuple[Path, ...]:
    """A clip may be a folder of images, or have further files beside it."""
    stamp, settled = stamp_of([clip, clip.parent]) if clip.exists() else ("", False)
    return _cached_files(clip, stamp) if settled else _listed_files(clip)


def source(study: Path, name: str, *, is_footage: bool = False) -> Source:
    """Raises InputError if it cannot be read."""
    paths = _footage_files(beside(study, name)) if is_footage else (beside(study, name),)
    stamp, settled = stamp_of(paths)
    names = key_of([path.name for path in paths])
    found = Source(_remembered.get(stamp) or digest(paths), stamp if settled else "", names)
    remember([found])
    return found


def source_or_absent(study: Path, name: str, *, is_footage: bool = False) -> Source:
    try:
        return source(study, name, is_footage=is_footage)
    except InputError:
        return Source("", "")


def fingerprint(settings: object, sources: Mapping[str, Source]) -> str:
    return key_of(
        settings, {name: (found.sha256, found.names) for name, found in sources.items()}, versions()
    )
