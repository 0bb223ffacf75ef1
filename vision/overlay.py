"""Images that show what was tracked, and what each stage of the classic chain sees."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence

import cv2
import numpy as np

from vision.locate import find_motion, working_picture
from vision.preprocess import auto_threshold, contrast_levels, stretch_contrast
from vision.tracking import Track
from vision.types import Array, Frame

_PART, _REFERENCE, _LOST = (0, 200, 255), (233, 180, 86), (0, 94, 213)  # BGR, safe for colour-blind readers
_POINT = (167, 121, 204)
_SUBPIXEL_BITS = 4


def _label(image: Array, text: str, colour: tuple[int, int, int] = (255, 255, 255)) -> Array:
    (width, height), _ = cv2.getTextSize(text, cv2.FONT_HERSHEY_SIMPLEX, 0.45, 1)
    cv2.rectangle(image, (0, 0), (width + 8, height + 8), (0, 0, 0), -1)
    cv2.putText(image, text, (4, height + 3), cv2.FONT_HERSHEY_SIMPLEX, 0.45, colour, 1, cv2.LINE_AA)
    return image


def _colour(grey: Array) -> Array:
    return cv2.cvtColor(grey.astype(np.uint8), cv2.COLOR_GRAY2BGR)


def _draw(image: Array, track: Track, index: int, colour: tuple[int, int, int]) -> bool:
    """Whether the ROI was found in that frame."""
    if np.isnan(track.centres[index, 0]):
        return False
    w, h = track.box.w / 2, track.box.h / 2
    for outline in ([-w - h * 1j, w - h * 1j, w + h * 1j, -w + h * 1j], [-4, 4], [-4j, 4j]):
        points = np.array(outline) * np.exp(1j * track.turns[index]) + track.centres[index] @ [1, 1j]
        fixed = np.round(np.column_stack([points.real, points.imag]) * 2**_SUBPIXEL_BITS)
        cv2.polylines(image, [fixed.astype(np.int32)], True, colour, 1, cv2.LINE_AA, _SUBPIXEL_BITS)
    return True


def overlay(
    frames: Iterable[Frame],
    tracks: Sequence[Track],
    captions: Sequence[str],
    points: Mapping[str, Track] | None = None,
) -> Iterator[Array]:
    """Each frame with its caption, and the part, the reference and the named points where they were found."""
    levels = None
    for index, (frame, caption) in enumerate(zip(frames, captions, strict=False)):
        levels = levels or contrast_levels(frame[:, :])
        image = _colour(stretch_contrast(frame[:, :], levels))
        lost = False
        for track, colour in zip(tracks, (_PART, _REFERENCE), strict=False):
            lost |= not _draw(image, track, index, colour)
        for name, track in (points or {}).items():
            if _draw(image, track, index, _POINT):
                x, y = np.round(track.centres[index] - np.array(track.box[2:]) / 2).astype(int).tolist()
                cv2.putText(image, name, (x, y - 4), cv2.FONT_HERSHEY_SIMPLEX, 0.4, _POINT, 1, cv2.LINE_AA)
        yield _label(image, caption, _LOST if lost else (255, 255, 255))


def stage_sheet(first: Frame, later: Frame) -> Array:
    """Contrast, threshold, flow and blobs side by side, for the motion from `first` to `later`."""
    stretched = stretch_contrast(later[:, :])
    height, width = stretched.shape
    (a, factor), (b, _) = working_picture(first), working_picture(later)
    motion = find_motion(a, b)
    speed = np.hypot(motion.flow[..., 0], motion.flow[..., 1]) * factor
    top = max(float(np.percentile(speed, 99.5)), 1.0)
    flow = cv2.applyColorMap(stretch_contrast(speed, (0, top)), cv2.COLORMAP_VIRIDIS)
    blobs = _colour(motion.mask * 160)
    for x, y, w, h in (blob.box for blob in motion.blobs):
        cv2.rectangle(blobs, (x, y), (x + w - 1, y + h - 1), _PART)
    panels = {
        "contrast": _colour(stretched),
        "automatic threshold": _colour(auto_threshold(stretched) * 255),
        f"flow, 0 to {top:.1f} px": flow,
        f"moving blobs: {len(motion.blobs)}": blobs,
    }
    sized = [
        _label(cv2.resize(p, (width, height), interpolation=cv2.INTER_NEAREST), n) for n, p in panels.items()
    ]
    return np.vstack([np.hstack(sized[:2]), np.hstack(sized[2:])])
