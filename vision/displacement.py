"""From tracked positions to displacement along the axis of motion."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from vision.calibration import Calibration
from vision.tracking import Track
from vision.types import Array


@dataclass(frozen=True)
class Displacement:
    """NaN marks invalid frames. The millimetre fields are None without a scale."""

    px: Array
    mm: Array | None
    uncertainty_mm: Array | None
    """Standard uncertainty: tracking noise and the scale's, combined."""
    noise_px: float
    scale_rel_sd: float | None
    axis_deg: float
    """Direction of positive displacement, clockwise on the screen from +x."""
    notes: tuple[str, ...]


def noise_level(values: Array) -> float:
    """Standard deviation of white noise on a smooth signal, from its fourth differences."""
    fourth = np.diff(values, 4)
    fourth = fourth[np.isfinite(fourth)]
    return float(np.median(np.abs(fourth)) / (0.6745 * math.sqrt(70))) if len(fourth) >= 30 else 0.0


def _without_shake(part: Track, reference: Track, notes: list[str]) -> Array:
    """The part's centres as a camera fixed to the reference would have seen them."""
    lever = (part.centres - reference.centres) @ [1, 1j]
    # Over a long lever the turn's noise outweighs a slight roll, so only a clear roll is taken out.
    reach = abs(lever[0])
    if np.nanstd(reference.turns) * reach > max(0.2, 4 * noise_level(reference.turns) * reach):
        lever = lever * np.exp(-1j * reference.turns)
        notes.append(
            "The camera also rolls. That is corrected, but a larger reference box would do it better."
        )
    return np.column_stack([lever.real, lever.imag]) + reference.centres[0]


def _stalls(points: Array) -> tuple[list[int], bool]:
    """Frames that repeat the one before while the part is moving, and whether they were inserted.

    A repeat that stands in for a lost frame is followed by a double step; an inserted one is not.
    """
    steps = np.diff(points @ [1, 1j])
    size, inserted = np.abs(steps), 0
    repeated: list[int] = []
    for first in np.flatnonzero((size[1:] < 0.1 * size[:-1]) & (size[1:] < 0.1) & (size[:-1] > 0.25)) + 1:
        last = first
        while last + 1 < len(size) and last - first < 3 and size[last + 1] < 0.1 * size[first - 1]:
            last += 1
        ratio = steps[last + 1] / steps[first - 1] if last + 1 < len(size) else 0j
        if ratio.real > 0.5 and abs(ratio.imag) < ratio.real:
            repeated += range(first + 1, last + 2)
            inserted += 1 if ratio.real < 1.5 else -1
    return repeated, inserted > 0


def _skips(points: Array, times: Array) -> int:
    """Steps at double the speed of those on both sides: frames lost without a gap in the time stamps."""
    step = np.diff(points @ [1, 1j])
    speed = step / np.diff(times)
    before, here, after = speed[:-2], speed[1:-1], speed[2:]
    steady = (np.abs(step[:-2]) > 0.7) & (np.abs(after - before) < 0.25 * np.abs(before))
    return int(np.sum(steady & (np.abs(here - before - after) < 0.15 * np.abs(before + after))))


def _along_axis(points: Array, rest: Array) -> tuple[Array, Array]:
    """Displacement from the mean of the `rest` frames, and its unit vector."""
    known = points[np.isfinite(points[:, 0])]
    centred = known - known.mean(axis=0)
    axis = np.linalg.eigh(centred.T @ centred)[1][:, 1]
    along = (points - points[rest].mean(axis=0)) @ axis
    first_large = along[np.argmax(np.abs(along) >= 0.3 * np.nanmax(np.abs(along)))]
    return (-along, -axis) if first_large < 0 else (along, axis)


def _resting_frames(points: Array, noise: float) -> Array:
    known = np.flatnonzero(np.isfinite(points[:, 0]))
    distance = np.hypot(*(points[known] - points[0]).T)
    moved = distance > min(max(0.15, 8 * noise), max(0.03 * distance.max(), 6 * noise))
    still = int(np.argmax(moved)) if moved.any() else len(known)
    return known[: max(1, int(0.9 * still) - 1)]


def displacement(
    part: Track,
    times: Array,
    *,
    reference: Track | None = None,
    calibration: Calibration | None = None,
    pixel_aspect: float = 1.0,
) -> Displacement:
    """Zero at the initial rest, positive in the direction of the first large excursion."""
    notes: list[str] = []
    centres = _without_shake(part, reference, notes) if reference else part.centres.copy()
    repeated, inserted = _stalls(part.centres)
    if repeated:
        centres[repeated] = np.nan
        notes.append(
            f"{len(repeated)} frames repeat the one before while the part moves; they are marked invalid. "
            + "They look inserted by a change of frame rate, which stretches time: use the camera's own file."
            * inserted
        )
    if skipped := _skips(centres, times):
        notes.append(
            f"The part takes a double step ({skipped} in all): frames seem to be missing though the time "
            "stamps show no gap. Times after them are early; use the camera's own file."
        )

    square = centres * [pixel_aspect, 1]
    formal = np.hypot(part.sd_px, reference.sd_px) if reference else part.sd_px
    noise = max(noise_level(_along_axis(square, np.array([0]))[0]), float(np.nanmedian(formal)))
    rest = _resting_frames(square, noise)
    px, axis = _along_axis(square, rest)
    travel = float(np.nanmax(px) - np.nanmin(px))
    across = float(np.nanstd(square @ [-axis[1], axis[0]]))
    if travel < max(12 * noise, 0.05):
        notes.append("The box does not move by more than the noise. Check that it is on the moving part.")
    elif across > max(0.25, 0.015 * travel, 4 * noise):
        notes.append(
            f"The path strays {across:.2g} px RMS from a straight line. If the camera shakes, that is in the "
            "displacement too: give a reference box on something fixed (--reference-roi)."
        )
    if len(rest) < 3:
        notes.append("The part is not at rest at the start, so zero is its position in the first frame.")

    mm = uncertainty = relative = None
    if calibration and calibration.has_scale:
        mm = _along_axis(calibration.to_mm(centres, pixel_aspect), rest)[0]
        mm *= 1 if np.nansum(mm * px) >= 0 else -1
        relative = calibration.relative_sd(centres[[np.nanargmin(px), np.nanargmax(px)]])
        scale = (np.nanmax(mm) - np.nanmin(mm)) / travel if travel else calibration.scale(pixel_aspect)
        uncertainty = np.hypot(np.maximum(formal, noise) * scale, (relative or 0) * mm)
    return Displacement(
        px, mm, uncertainty, noise, relative, math.degrees(math.atan2(axis[1], axis[0])), tuple(notes)
    )
