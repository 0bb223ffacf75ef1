"""Photron recordings: a .cih (text) or .cihx (XML) header beside headerless .mraw pixels."""

from __future__ import annotations

import math
import re
from pathlib import Path

from _diagnostics import Message
from vision.preprocess import to_grey
from vision.readers.base import IndexedFootage, check_size
from vision.readers.raw import MappedFile, _shows_mosaic, mosaic_to_grey, unpack
from vision.timing import Clock
from vision.types import Array, Frame, LazyFrame, VisionError

_MAX_HEADER_BYTES = 4 << 20
# Each field's name in a .cih file, and its path in a .cihx file.
_FIELDS = {
    "Record Rate(fps)": "recordInfo/recordRate",
    "Total Frame": "frameInfo/totalFrame",
    "Save Step": "frameInfo/skipFrame",
    "Image Width": "imageDataInfo/resolution/width",
    "Image Height": "imageDataInfo/resolution/height",
    "Color Type": "imageDataInfo/colorInfo/type",
    "Color Bit": "imageDataInfo/colorInfo/bit",
    "EffectiveBit Depth": "imageDataInfo/effectiveBit/depth",
    "EffectiveBit Side": "imageDataInfo/effectiveBit/side",
    "File Format": "imageFileInfo/fileFormat",
}


def _damaged(cause: str) -> VisionError:
    return VisionError(
        "unreadable-photron",
        "not a readable Photron header: {cause}. Save it again from the camera's software.",
        cause=cause,
    )


def _sibling(path: Path, *suffixes: str) -> Path:
    if path.suffix.lower() in suffixes:
        return path
    for suffix in suffixes:
        for candidate in (path.with_suffix(suffix), path.with_suffix(suffix.upper())):
            if candidate.is_file():
                return candidate
    raise VisionError(
        "photron-file-missing",
        "{stem}{suffixes} is missing. Keep it in the same folder.",
        stem=path.stem,
        suffixes=" or ".join(suffixes),
    )


def _read_header(path: Path) -> dict[str, str]:
    with path.open("rb") as file:
        data = file.read(_MAX_HEADER_BYTES)
    if path.suffix.lower() == ".cih":
        pairs = (line.partition(":") for line in data.decode("latin-1").splitlines())
        return {key.strip(): value.strip() for key, _, value in pairs}

    from defusedxml import ElementTree

    start, end = data.find(b"<cih>"), data.rfind(b"</cih>")  # binary data surrounds the XML
    if not 0 <= start < end:
        raise _damaged("it has no <cih> element")
    text = re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", "", data[start : end + 6].decode("utf-8", "replace"))
    try:
        root = ElementTree.fromstring(text)
    except (ElementTree.ParseError, ValueError) as error:
        raise _damaged(Message("its XML is broken ({error})", error=error)) from None
    return {name: (root.findtext(where) or "").strip() for name, where in _FIELDS.items()}


class Photron(IndexedFootage):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        header_path = _sibling(path, ".cihx", ".cih")
        header = _read_header(header_path)

        def number(name: str, default: float | None = None) -> float:
            try:
                value = float(header.get(name) or str(default))
            except ValueError:
                value = math.nan
            if not 0 <= value < 1e10:
                raise _damaged(Message("'{key}' is {value!r}", key=name, value=header.get(name) or "missing"))
            return value

        self._rate, self._step = number("Record Rate(fps)", 0), max(int(number("Save Step", 1)), 1)
        if (header.get("File Format") or "mraw").lower() != "mraw":
            raise VisionError(
                "not-mraw",
                "this header describes {kind} files, not MRAW. Open those files directly and give their "
                "rate, {--fps} {fps:.9g}"
                + " (one frame in {step} of the recording was saved)" * (self._step > 1)
                + ".",
                kind=header["File Format"],
                fps=number("Record Rate(fps)") / self._step,
                step=self._step,
            )
        self.width, self.height = int(number("Image Width")), int(number("Image Height"))
        check_size(self.width, self.height)
        colour, stored = header.get("Color Type", "").lower(), int(number("Color Bit"))
        self._channels = 3 if stored in (24, 36, 48) else 1
        self._bits = stored // self._channels
        self._mosaic = self._channels == 1 and colour in ("bayer", "color")
        if self._bits not in (8, 10, 12, 16) or self.width * self._channels * self._bits % 8:
            raise _damaged(
                Message(
                    "{bits}-bit pixels in rows of {width} are not a known layout",
                    bits=stored,
                    width=self.width,
                )
            )
        self.bit_depth = min(max(int(number("EffectiveBit Depth", self._bits)), 8), self._bits)
        high_side = header.get("EffectiveBit Side", "").lower() == "higher"
        self._shift = self._bits - self.bit_depth if high_side else 0

        self.files = [header_path, _sibling(path, ".mraw")]
        self._file = MappedFile(self.files[1])
        self._stride = self.width * self._channels * self._bits // 8
        self.keep_whole_frames(int(number("Total Frame")), self._file.size // (self._stride * self.height))
        if self._channels == 1 and colour == "raw":  # mono and colour cameras both write this
            samples = {0, self.frame_count // 2, self.frame_count - 1}
            self._mosaic = any(_shows_mosaic(self.read(index)[:, :]) for index in samples)

    def clock(self) -> Clock:
        return Clock(rates=(self._rate,) if self._rate else (), from_camera=True, step=self._step)

    def read(self, index: int) -> Frame:
        size = self._stride * self.height
        data = self._file.bytes(index * size, size).reshape(self.height, self._stride)

        def rows(top: int, bottom: int) -> Array:
            # A mosaic needs a row of neighbours on each side.
            first = max(top - self._mosaic, 0)
            pixels = unpack(data[first : bottom + self._mosaic], self._bits, self.width * self._channels)
            if self._shift:
                pixels = pixels >> self._shift
            if self._channels == 3:
                return to_grey(pixels.reshape(-1, self.width, 3)[..., ::-1])
            return mosaic_to_grey(pixels)[top - first : bottom - first] if self._mosaic else pixels

        return LazyFrame((self.height, self.width), rows)
