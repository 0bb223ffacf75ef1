"""A bounded set of keyframes from a clip of any length, densest where things move."""

from __future__ import annotations

import math
from dataclasses import dataclass

import cv2
import numpy as np

from vision.preprocess import shrink
from vision.types import Array, Box, Frame

# Tuning values.
_THUMBNAIL_PX = 96  # about the size at which frames are compared
_CHANGE = 0.12  # of the thumbnail's standard deviation, by which a pixel counts as changed
_QUIET = 0.005  # the weight of a stretch in which nothing changes
_LEAST_RARITY, _RARITY_POWER = 0.01, 4  # the worth of a pixel, by the share of the time that it is unchanged
_MOST_SHARE = 0.03  # a flash changes everything, but deserves no more keyframes than a part does


@dataclass
class _Keyframe:
    index: int
    image: Array
    thumbnail: Array
    worth: float = math.inf


class KeyframeBuffer:
    """Keeps the `window` of some frames, shrunk by `factor`. The first is the reference."""

    def __init__(self, window: Box, factor: int, capacity: int) -> None:
        self.window, self.factor, self._capacity = window, factor, capacity
        self._kept: list[_Keyframe] = []
        self._added, self._changes, self._rarity = 0, np.zeros(()), np.zeros(())

    @property
    def indices(self) -> Array:
        return np.array([keyframe.index for keyframe in self._kept])

    @property
    def images(self) -> list[Array]:
        return [keyframe.image for keyframe in self._kept]

    def add(self, index: int, frame: Frame) -> None:
        x, y, w, h = self.window
        image = frame[y : y + h, x : x + w]
        image = image if image.dtype in (np.uint8, np.uint16) else image.astype(np.float32)
        image = np.array(image) if self.factor == 1 else shrink(image, self.factor)
        small = image
        while max(small.shape) > 1.5 * _THUMBNAIL_PX and min(small.shape) >= 16:
            small = shrink(small, 2)
        thumbnail = small.astype(np.float32)
        mean, deviation = (float(value.item()) for value in cv2.meanStdDev(thumbnail))
        kept = self._kept
        kept.append(_Keyframe(index, image, (thumbnail - mean) / max(deviation, 1e-30)))
        # A hand or a counter is busy all along, and must not crowd out a short burst.
        self._added += 1
        self._changes = self._changes + (cv2.absdiff(kept[-1].thumbnail, kept[0].thumbnail) > _CHANGE)
        self._rarity = _LEAST_RARITY + (1 - self._changes / self._added) ** _RARITY_POWER
        self._update_worth(len(kept) - 2)
        if len(kept) > self._capacity:
            least = min(range(len(kept)), key=lambda i: kept[i].worth)
            del kept[least]
            self._update_worth(least - 1)
            self._update_worth(least)

    def _update_worth(self, i: int) -> None:
        """Set the cost of dropping keyframe `i`: the time between its neighbours, weighted by the change."""
        if 0 < i < len(self._kept) - 1:
            before, keyframe, after = self._kept[i - 1 : i + 2]
            change = max(
                float(self._rarity[cv2.absdiff(keyframe.thumbnail, other.thumbnail) > _CHANGE].sum())
                for other in (before, after)
            )
            share = min(change / keyframe.thumbnail.size, _MOST_SHARE)
            keyframe.worth = (after.index - before.index) * (_QUIET + math.sqrt(share))
