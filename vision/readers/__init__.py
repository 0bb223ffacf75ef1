"""Footage readers. To add a format, write a `Footage` subclass and name its suffixes below."""

from __future__ import annotations

from importlib import import_module
from pathlib import Path

from vision.readers._chapters import Chapters, chapters
from vision.readers.base import _IMAGE_SUFFIXES, Footage
from vision.types import VisionError

_READERS = {
    ".cine": "cine.Cine",
    ".cih": "photron.Photron",
    ".cihx": "photron.Photron",
    ".mraw": "photron.Photron",
    ".seq": "_norpix.Norpix",
    ".dng": "images.TiffStack",
    ".tif": "images.TiffStack",
    ".tiff": "images.TiffStack",
}
_CONTAINERS = {".avi", ".mp4", ".mov", ".mkv", ".m4v", ".webm", ".mts", ".mpg", ".wmv"}
FOOTAGE_SUFFIXES = frozenset(_CONTAINERS | set(_READERS) - {".mraw", ".dng"})
IMAGE_SUFFIXES = _IMAGE_SUFFIXES


def open_footage(path: Path, channel: int | None = None) -> Footage:
    """Open a video, a camera file, or a folder of images or of one recording's videos.

    The first of a camera's chapter files stands for them all. An ImageJ `channel` counts from 1.
    """
    if not path.exists():
        raise VisionError("no-such-footage", "no such file or folder. Check the path.")
    name = "images.ImageFolder" if path.is_dir() else _READERS.get(path.suffix.lower(), "container.Container")
    if channel is not None and name != "images.TiffStack":
        raise VisionError("no-channels", "a channel is given, but only an ImageJ hyperstack has channels.")
    module, reader = name.split(".")
    if parts := chapters(path, _CONTAINERS):
        return Chapters(path, [import_module(f"{__name__}.container").Container(part) for part in parts])
    footage: Footage = getattr(import_module(f"{__name__}.{module}"), reader)(
        path, *[channel] * (channel is not None)
    )
    return footage
