"""Multi-page TIFF files and folders of images. Neither carries a capture rate."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Generator
from contextlib import ExitStack
from pathlib import Path

import cv2
import numpy as np

from vision.preprocess import to_grey
from vision.readers import IMAGE_SUFFIXES
from vision.readers.base import Footage, IndexedFootage, check_size
from vision.timing import Clock
from vision.types import Array, Frame, VisionError

_PLAIN_COMPRESSIONS = (1, 8, 32773, 32946)  # none, deflate and PackBits


def natural_key(name: str) -> list[int | str]:
    """Sorts frame2 before frame10."""
    return [int(part) if i % 2 else part.casefold() for i, part in enumerate(re.split(r"(\d+)", name))]


def read_image(path: Path, *, colour: bool = False) -> Array:
    """A still, upright by its EXIF tag: grey at full depth, or 8-bit BGR."""
    data = np.fromfile(path, np.uint8)  # OpenCV's own file access fails on non-ASCII paths on Windows
    try:
        image = cv2.imdecode(data, cv2.IMREAD_COLOR if colour else cv2.IMREAD_ANYDEPTH)
    except cv2.error:
        image = None
    if image is None:
        raise VisionError(f"{path.name} is not a readable image. Export it again as PNG, JPEG or TIFF.")
    check_size(image.shape[1], image.shape[0])
    return image


def _same_size(image: Array, footage: Footage, name: str) -> Array:
    if image.shape != (footage.height, footage.width):
        raise VisionError(
            f"{name} is {image.shape[1]}x{image.shape[0]} but the first frame is "
            f"{footage.width}x{footage.height}. Keep only the frames of one recording together."
        )
    return image


class ImageFolder(IndexedFootage):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        images = [p for p in path.iterdir() if p.suffix.lower() in IMAGE_SUFFIXES and p.name[0] != "."]
        if not images:
            raise VisionError("the folder holds no PNG, JPEG, BMP or TIFF images. Name a clip instead.")
        series = {p: re.sub(r"\d+", "#", p.name.casefold()) for p in images}
        commonest = Counter(sorted(series.values())).most_common(1)[0][0]
        if "#" in commonest:
            images = [p for p in images if series[p] == commonest]
        if len(images) < len(series):
            self.note(f"{len(series) - len(images)} images are not named like {commonest} and are left out.")
        self.files = sorted(images, key=lambda p: natural_key(p.name))
        first = read_image(self.files[0])
        self.height, self.width = first.shape
        self.bit_depth, self.frame_count = first.itemsize * 8, len(self.files)
        check_size(self.width, self.height, self.frame_count)

    def clock(self) -> Clock:
        """A missing number in the file names is a dropped frame."""
        numbers = [re.findall(r"\d{1,12}", p.stem) for p in self.files]
        if len(numbers) < 3 or not all(numbers):
            return Clock()
        return Clock(np.array([float(found[-1]) for found in numbers]), 1e-3, counts_only=True)

    def read(self, index: int) -> Frame:
        file = self.files[index]
        try:
            image = read_image(file)
        except VisionError:
            self.note(f"{file.name} is damaged; its frame is marked invalid.")
            self.damaged.add(index)
            return np.zeros((self.height, self.width), np.uint8)
        return _same_size(image, self, file.name)


class TiffStack(Footage):
    def __init__(self, path: Path) -> None:
        import tifffile

        super().__init__(path)
        try:
            with tifffile.TiffFile(path) as tiff:
                first = tiff.pages.first
                self.width, self.height = first.imagewidth, first.imagelength
                self.bit_depth, self.frame_count = first.bitspersample, len(tiff.pages)
                tiff.filehandle.seek(tiff.pages.next_page_offset or 0)
                if any(tiff.filehandle.read(tiff.tiff.offsetsize)):
                    self.note(f"The file is truncated. Using its first {self.frame_count} pages.")
        except Exception as error:  # tifffile reports damage through many exception types
            raise VisionError(f"not a readable TIFF file ({error}). Export it again.") from None
        check_size(self.width, self.height, self.frame_count)

    def frames(self, start: int = 0, stop: int | None = None) -> Generator[Frame, None, None]:
        import tifffile
        from PIL import Image

        with tifffile.TiffFile(self.path) as tiff, ExitStack() as opened:
            pillow = None
            for index in range(start, self.frame_count if stop is None else min(stop, self.frame_count)):
                try:
                    page = tiff.pages[index].aspage()
                    check_size(page.imagewidth, page.imagelength)
                    if page.compression in _PLAIN_COMPRESSIONS:
                        image = page.asarray()
                        image = np.moveaxis(image, page.axes.index("S"), -1) if image.ndim == 3 else image
                    else:  # Pillow has the LZW and JPEG codecs that tifffile lacks
                        pillow = pillow or opened.enter_context(Image.open(self.path))
                        pillow.seek(index)
                        image = np.array(pillow)
                    image = to_grey(image[..., 2::-1]) if image.ndim == 3 else image
                except Exception:
                    if index == 0:
                        raise VisionError("its first page cannot be decoded. Export it again.") from None
                    self.note(f"Page {index} is damaged or cut short. Using the {index} before it.")
                    self.frame_count = index
                    return
                yield _same_size(image, self, f"page {index}")
