"""The frames in one TIFF or DNG file, as a viewer shows them: grey, upright and at full depth."""

from __future__ import annotations

import logging
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from vision.readers.base import check_size
from vision.readers.raw import mosaic_to_grey
from vision.types import Array, VisionError

_WHITE_IS_ZERO, _PALETTE, _YCBCR, _MOSAIC = 0, 3, 6, 32803
_JPEG_COMPRESSIONS = (6, 7)  # these come back as RGB, whatever was stored
_THUMBNAIL, _MASK = 1, 4  # bits of NewSubfileType
_ORIENTATION, _LINEARISATION, _ACTIVE_AREA, _FRAME_RATE = 274, 50712, 50829, 51044
_LUMA = np.array([0.299, 0.587, 0.114], np.float32)

# Damage is reported in RecoilLab's own words. Without a handler, tifffile's would be printed as well.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


def _size(page: Any) -> tuple[int, int]:
    return page.imagewidth, page.imagelength


def _grey(image: Array, page: Any) -> Array:
    if page.photometric == _PALETTE:
        colours = page.colormap.T / (257 if page.colormap.max() > 255 else 1)
        return np.asarray((colours @ _LUMA).astype(np.float32).round(2)[image.astype(np.intp)])
    if image.ndim == 3:
        image = np.moveaxis(image, page.axes.index("S"), -1)
        has_luma = page.photometric == _YCBCR and page.compression not in _JPEG_COMPRESSIONS
        if image.shape[2] < 3 or has_luma:
            image = image[..., 0]
        else:
            grey = image[..., :3] @ _LUMA
            image = grey if image.dtype.kind == "f" else grey.round().astype(image.dtype)
    if image.dtype == bool:
        image = image.astype(np.uint8)
    if (table := page.tags.valueof(_LINEARISATION)) is not None:
        image = np.asarray(table, np.uint16).take(image, mode="clip")
    if image.dtype not in (np.uint8, np.uint16):
        image = np.nan_to_num(image.astype(np.float32), nan=0, posinf=0, neginf=0)
    if page.photometric == _WHITE_IS_ZERO:
        image = (2**page.bitspersample - 1 if page.dtype.kind in "ub" else 0) - image
    if (area := page.tags.valueof(_ACTIVE_AREA)) is not None:
        image = image[area[0] : area[2], area[1] : area[3]]
    return mosaic_to_grey(image) if page.photometric == _MOSAIC else image


def _upright(image: Array, orientation: int) -> Array:
    """Orientations 5 to 8 store rows as columns; 1 to 4, and those once transposed, are flips."""
    if not 1 < orientation <= 8:
        return image
    image = image.T if orientation > 4 else image
    flip = (orientation - 1) % 4
    return image[:: -1 if flip in (2, 3) else 1, :: -1 if flip in (1, 2) else 1]


class TiffFrames:
    """Open until `close`. Thumbnails and masks are not frames. Of a hyperstack, only `channel` is read."""

    def __init__(self, path: Path, channel: int = 1) -> None:
        self._channel = channel - 1
        try:
            self._tiff = tifffile.TiffFile(path)
        except Exception as error:  # tifffile reports damage through many exception types
            raise _unreadable(path, error) from None
        try:
            self._survey()
        except Exception as error:
            self.close()
            raise error if isinstance(error, VisionError) else _unreadable(path, error) from None

    def _survey(self) -> None:
        tiff = self._tiff
        first = tiff.pages.first
        self._orientation = int(first.tags.valueof(_ORIENTATION, 1))
        rate = first.tags.valueof(_FRAME_RATE)
        self.rate = rate[0] / rate[1] if isinstance(rate, tuple) and min(rate) > 0 else None
        self._indices = list(range(len(tiff.pages)))
        tiff.filehandle.seek(tiff.pages.next_page_offset or 0)
        self.truncated = any(tiff.filehandle.read(tiff.tiff.offsetsize))
        # A thumbnail need not be flagged as one. It is smaller than the frames, and comes first, last or
        # after each, so the ends of the file show whether every page must be looked at.
        ends = [self._page(i) for i in {*self._indices[:2], self._indices[-1]}]
        self._main = max(ends, key=lambda page: page.imagewidth * page.imagelength)
        if not all(map(self._is_frame, ends)):
            self._indices = [i for i in self._indices if self._is_frame(self._page(i))] or [0]
        check_size(*_size(self._main))
        self.bit_depth = 16 if _LINEARISATION in self._main.tags else max(self._main.bitspersample, 8)
        self.count, self._stacked = len(self._indices), False
        imagej = tiff.imagej_metadata or {}
        if min(imagej.get("frames", 1), imagej.get("slices", 1)) > 1:
            raise VisionError(
                "image-stack-of-channels",
                "it is a stack of several slices at each time. Save one of them by itself.",
            )
        shape = (tiff.shaped_metadata or [{}])[0].get("shape", ()) if self.count == 1 else ()
        claimed = imagej.get("images") or int(np.prod(shape)) // first.size
        if self.count == 1 < claimed and first.is_contiguous:  # one directory, then all the pixels
            present = (tiff.filehandle.size - first.dataoffsets[0]) // first.nbytes
            self.count, self._stacked, self.truncated = min(claimed, present), True, present < claimed
        # ImageJ calls every page a channel if it was told nothing else, as tifffile does.
        in_time = max(imagej.get("frames", 1), imagej.get("slices", 1)) > 1
        self.channels = int(imagej.get("channels", 1)) if in_time else 1
        self.count = max(self.count // self.channels, 1)

    def _page(self, index: int) -> Any:
        """A DNG's directory is a preview, with the raw image below it."""
        page = self._tiff.pages[index].aspage()
        if page.subfiletype & _THUMBNAIL:
            return next((sub for sub in page.pages or () if not sub.aspage().subfiletype), page)
        return page

    def _is_frame(self, page: Any) -> bool:
        main = self._main
        smaller = 2 * page.imagewidth <= main.imagewidth + 1 and 2 * page.imagelength <= main.imagelength + 1
        return not (
            smaller or (page.subfiletype & (_THUMBNAIL | _MASK) and not main.subfiletype & _THUMBNAIL)
        )

    def read(self, index: int) -> Array | None:
        """None for a page that cannot be decoded."""
        index = index * self.channels + self._channel
        try:
            page = self._page(self._indices[0 if self._stacked else index])
            check_size(*_size(page))
            if self._stacked:
                file = self._tiff.filehandle
                file.seek(page.dataoffsets[0] + index * page.nbytes)
                image = file.read_array(self._tiff.byteorder + page.dtype.char, page.size).reshape(page.shape)
            else:
                image = page.asarray(maxworkers=1)
            if (image := _grey(image, page)).ndim != 2 or not image.size:
                return None
            return _upright(image, int(page.tags.valueof(_ORIENTATION, self._orientation)))
        except VisionError:
            raise
        except Exception:
            return None

    def close(self) -> None:
        self._tiff.close()


def _unreadable(path: Path, error: Exception) -> VisionError:
    return VisionError(
        "unreadable-tiff",
        "{name} is not a readable TIFF file ({error}). Export it again.",
        name=path.name,
        error=error,
    )
