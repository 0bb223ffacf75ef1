"""From tracked positions to displacement along the axis of motion."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from _diagnostics import Diagnostic
from vision._corrections import frame_faults
from vision._corrections.noise import codec_error, noise_sd
from vision._corrections.plane import measured_points, plane_axes, turn_in_plane
from vision._corrections.stabilisation import Stabilised, stabilise
from vision.calibration import Calibration
from vision.tracking import Track
from vision.types import Array, VisionError

# Tuning values.
_LEAST_PITCH_DEG = 0.25  # about a pivot 20 strokes away, this tilts the axis by 5 degrees, which costs 0.4%
_IN_STEP = 0.85  # correlation of turn with travel
_MOST_ANISOTROPY = 9.0  # caps the growth of the codec's error at three times
_LEAST_COSINE = 0.3  # between a stated axis and the direction that stripes can show
_LEAST_TRAVEL_SDS, _LEAST_TRAVEL_PX = 12, 0.05  # less travel than either is not motion
_MOVED_PX, _MOVED_SDS = 0.15, 8  # a part further than both from its start has left rest
_MOVED_SHARE, _LEAST_MOVED_SDS = 0.03, 6  # a lower threshold, for a short travel
_REST_SHARE = 0.9  # of the frames before that; the last ones may already hold motion
_LEAST_REST_FRAMES = 3  # with fewer, the clip does not start at rest
_EXCURSION_SHARE = 0.3  # of the largest displacement; the first excursion this large sets the sign
_LEAST_PITCH_FRAMES = 5  # more frames than this are needed to correlate turn with travel
_CROOKED_PX, _CROOKED_SHARE, _CROOKED_SDS = 0.25, 0.015, 4  # an RMS off the line above all three is reported


@dataclass(frozen=True)
class Displacement:
    """NaN marks invalid frames. The millimetre fields are None without a scale."""

    px: Array
    mm: Array | None
    uncertainty_mm: Array | None
    """Standard uncertainty: the position's and the scale's, combined."""
    noise_px: float
    scale_rel_sd: float | None
    axis_deg: float
    """Direction of positive displacement, clockwise on the screen from +x."""
    notes: tuple[Diagnostic, ...]
    across_mm: Array | None = None
    """A quarter turn clockwise on the screen from the axis. None for stripes."""
    turn_deg: Array | None = None
    """Clockwise on the screen. None where the ROI cannot show a turn."""
    centres: Array | None = None
    """For stripes with a stated axis, the ROI's centres in the image, moved onto that axis."""
    rest_frames: Array | None = None
    """The indices of the frames that give the zero."""
    plane_axes: Array | None = None
    """The unit vectors (2, 2) along and across the axis, in the calibration's millimetres."""


def noise_level(values: Array) -> float:
    """Standard deviation of white noise on a smooth series (n,), from its fourth differences."""
    return noise_sd(values)


def _fitted_axis(points: Array) -> Array:
    """Total least squares line through `points` (n, 2): their first principal axis, of unit length."""
    known = points[np.isfinite(points[:, 0])]
    centred = known - known.mean(axis=0)
    return np.asarray(np.linalg.eigh(centred.T @ centred)[1][:, 1])


def _resting_frames(points: Array, noise: float) -> Array:
    """The indices of the frames before the part first moves. There is always at least one."""
    known = np.flatnonzero(np.isfinite(points[:, 0]))
    distance = np.hypot(*(points[known] - points[known[0]]).T)
    moved = distance > min(
        max(_MOVED_PX, _MOVED_SDS * noise), max(_MOVED_SHARE * distance.max(), _LEAST_MOVED_SDS * noise)
    )
    still = int(np.argmax(moved)) if moved.any() else len(known)
    return known[: max(1, int(_REST_SHARE * still) - 1)]


def _without_false_frames(centres: Array, part: Track, times: Array, noise: float) -> Iterator[Diagnostic]:
    """Set repeated and stray frames to NaN in `centres`, and yield a warning for each kind of fault."""
    repeated, inserted = frame_faults.repeated_frames(part.centres, part.copies)
    if repeated:
        centres[repeated] = np.nan
        cause = (
            " They look inserted by a change of frame rate, which stretches time: use the camera's own file."
        )
        yield Diagnostic.warning(
            "inserted-frames" if inserted else "repeated-frames",
            "{count} frames repeat the one before while the part moves; they are marked invalid."
            + cause * inserted,
            count=len(repeated),
        )
    if strays := frame_faults.stray_frames(centres, noise):
        centres[strays] = np.nan
        yield (
            Diagnostic.warning(
                "stray-frames",
                "{count} frames show the part far from a rest that it keeps; they are marked invalid as "
                "strays.",
                count=len(strays),
            )
        )
    if skipped := frame_faults.count_missing_frames(centres, times):
        yield (
            Diagnostic.warning(
                "frames-missing",
                "The part takes a double step ({count} in all): frames seem to be missing though the "
                "time stamps show no gap. Times after them are early; use the camera's own file.",
                count=skipped,
            )
        )


def _variance(track: Track, axis: Array) -> Array:
    """The variance of each position along the unit vector a = `axis`: a' C a, at least sd_px^2, in px²."""
    if track.spread is None:
        return track.sd_px**2
    return np.asarray(
        np.maximum(track.spread @ [axis[0] ** 2, 2 * axis[0] * axis[1], axis[1] ** 2], track.sd_px**2)
    )


def _anisotropy(track: Track, axis: Array) -> float:
    """The factor on the codec's variance for a texture that fixes the position poorly along `axis`.

    A codec also places a block less well along its lines than across them. With C the median covariance, the
    factor is a' C a / (2 * least eigenvalue of C), limited to between 1 and `_MOST_ANISOTROPY`.
    """
    if track.spread is None or track.normal:
        return 1.0
    xx, xy, yy = usual = np.nanmedian(track.spread, axis=0)
    least = (xx + yy) / 2 - math.hypot((xx - yy) / 2, xy)
    along = usual @ [axis[0] ** 2, 2 * axis[0] * axis[1], axis[1] ** 2]
    return float(np.clip(along / max(2 * least, 1e-30), 1, _MOST_ANISOTROPY))


def _path_notes(
    px: Array, across: Array, turn: Array | None, noise: float, axis: Array | None
) -> Iterator[Diagnostic]:
    """Warn of no motion, pitching or a crooked path. `axis` is the fitted axis, or None if it was stated."""
    known = np.isfinite(px)
    travel, stray = float(np.ptp(px[known])), float(np.std(across[known]))
    if travel < max(_LEAST_TRAVEL_SDS * noise, _LEAST_TRAVEL_PX):
        yield Diagnostic.warning(
            "no-motion", "The box does not move by more than the noise. Check that it is on the moving part."
        )
        return
    if turn is not None and np.ptp(turn[known]) > 0 and known.sum() > _LEAST_PITCH_FRAMES:
        pitch = float(np.polyfit(px[known], turn[known], 1)[0]) * travel
        in_step = abs(np.corrcoef(px[known], turn[known])[0, 1]) > _IN_STEP
        if axis is not None and in_step and abs(pitch) > _LEAST_PITCH_DEG:
            degrees = round(math.degrees(math.atan2(axis[1], axis[0])), 1) + 0.0
            yield (
                Diagnostic.warning(
                    "part-pitches",
                    "The part pitches by {pitch_deg:.2g} degrees in step with its travel. That tilts the "
                    "fitted axis ({axis_deg:g} degrees) and can make travel and impulse several percent too "
                    "large: give the slide's direction ({--axis}).",
                    pitch_deg=abs(pitch),
                    axis_deg=degrees,
                )
            )
    if axis is None:  # a stated axis is meant to differ from the path
        stray = float(np.std(across[known] - np.polyval(np.polyfit(px[known], across[known], 1), px[known])))
    if stray > max(_CROOKED_PX, _CROOKED_SHARE * travel, _CROOKED_SDS * noise):
        yield (
            Diagnostic.warning(
                "path-not-straight",
                "The path strays {rms_px:.2g} px RMS from a straight line. If the camera shakes, that is in "
                "the displacement too: give a reference box on something fixed ({--reference-roi}).",
                rms_px=stray,
            )
        )


def _onto(centres: Array, part: Track, axis: Array) -> Array:
    """Slide each centre along the stripes onto the axis a: a shift d becomes a (d . n) / (a . n).

    Stripes show only the motion along their normal n (the aperture problem).
    """
    normal = np.array(part.normal)
    return np.asarray(
        part.box.centre + np.outer((centres - part.box.centre) @ normal / (axis @ normal), axis)
    )


def _along_stripes(
    centres: Array, part: Track, axis: Array | None, noise: float, notes: list[Diagnostic]
) -> tuple[Array, float]:
    """The centres moved along the stripes onto a stated axis, and the factor by which errors then grow."""
    across = (centres - part.box.centre) @ np.array(part.normal)
    if np.nanmax(across) - np.nanmin(across) < max(_LEAST_TRAVEL_SDS * noise, _LEAST_TRAVEL_PX):
        raise VisionError(
            "lines-do-not-move",
            "the box {box} holds only parallel lines, and does not move across them. Motion along them "
            "cannot be seen: include a corner, a marker or lettering.",
            box=part.box,
        )
    if axis is None and part.slant_deg is not None:
        raise VisionError(
            "lines-are-oblique",
            "the box {box} holds only parallel lines, and the part does not travel square to them but at "
            "about {direction_deg} degrees. Give the direction ({--axis}), or include a corner, a marker or "
            "lettering.",
            box=part.box,
            direction_deg=round(part.slant_deg),
        )
    assumed = " The travel is taken as square to them; if it is not, give its direction ({--axis})."
    notes.append(
        Diagnostic.warning(
            "motion-along-lines-unknown",
            "The box holds only parallel lines, so motion along them is unknown and across_mm is empty."
            + assumed * (axis is None),
        )
    )
    if axis is None:
        return centres, 1.0
    if abs(cosine := float(axis @ part.normal)) < _LEAST_COSINE:
        raise VisionError(
            "lines-along-the-axis",
            "the box {box} holds only lines that run nearly along the axis. Move the box.",
            box=part.box,
        )
    return _onto(centres, part, axis), 1 / abs(cosine)


def _unit_vector(degrees: float) -> Array:
    return np.array([math.cos(math.radians(degrees)), math.sin(math.radians(degrees))])


def _position_noise(points: Array, part: Track, reference: Track | None) -> float:
    """The larger of the noise seen along the path and the registration's median uncertainty, in px."""
    formal = np.hypot(part.sd_px, reference.sd_px) if reference else part.sd_px
    return max(noise_level(points @ _fitted_axis(points)), float(np.nanmedian(formal)))


def _along_axis(points: Array, rest: Array, stated: Array | None) -> tuple[Array, Array]:
    """The displacement from rest in px, and the axis, signed to make the first large excursion positive."""
    axis = _fitted_axis(points) if stated is None else stated
    px = (points - points[rest].mean(axis=0)) @ axis
    if px[np.argmax(np.abs(px) >= _EXCURSION_SHARE * np.nanmax(np.abs(px)))] < 0:
        return -px, -axis
    return px, axis


def _turn_deg(
    part: Track,
    camera: Stabilised | None,
    calibration: Calibration | None,
    points: Array,
    rest: Array,
    axis: Array,
) -> Array | None:
    """The part's rotation from rest, less the camera's roll. It is NaN wherever `points` are.

    Without a plane it is the rotation of a line along the `axis`, which perspective alone leaves as it is.
    """
    if not part.shows_turn:
        return None
    if calibration and calibration.points_mm:
        turns = turn_in_plane(calibration, points, part._warps())
    else:
        turns = np.angle(part._warps() @ axis @ [1, 1j] / complex(*axis))
    turn = np.degrees(turns - (camera.roll if camera else 0)) + 0 * points[:, 0]
    return np.asarray(turn - turn[rest].mean())


def _total_variance(
    part: Track, reference: Track | None, camera: Stabilised | None, axis: Array, px: Array, compressed: bool
) -> Array:
    """The sum of the variances from both ROIs, the camera's roll and zoom, and the codec, in px²."""
    variance = _variance(part, np.array(part.normal) if part.normal else axis)
    if reference and camera:
        variance = variance + _variance(reference, axis) + camera.variance_px2
    return variance + (codec_error(px) ** 2 * _anisotropy(part, axis) if compressed else 0)


def displacement(
    part: Track,
    times: Array,
    *,
    reference: Track | None = None,
    calibration: Calibration | None = None,
    pixel_aspect: float = 1.0,
    axis_deg: float | None = None,
    compressed: bool = False,
) -> Displacement:
    """Project a track onto its line of travel. Zero is the initial rest, and the first large excursion is
    positive.

        displacement = (p - mean of p at rest) . a,    for centres p (n, 2) and the unit axis a
        uncertainty_mm^2 = (max(position sd, noise) * mm per px / |cos|)^2 + (scale_rel_sd * mm)^2

    Here cos is that of the angle between a stated axis and the stripes' normal, or 1 without stripes. The
    motion is assumed to be straight. `times` (n,) are in seconds. `axis_deg` is the line of travel, clockwise
    on the screen from +x; by default it is fitted to the path. `compressed` is for footage whose frames were
    predicted from one another, which adds an error of its own.
    """
    camera = stabilise(part, reference) if reference else None
    centres = camera.centres if camera else part.centres.copy()
    if not np.isfinite(centres).any():
        raise VisionError(
            "no-valid-frame",
            "there is no frame in which the part can be measured. Check the boxes and the range.",
        )
    notes, stretch = list(camera.notes if camera else ()), np.array([pixel_aspect, 1])
    stated = None if axis_deg is None else _unit_vector(axis_deg)
    noise = _position_noise(centres * stretch, part, reference)
    notes += _without_false_frames(centres, part, times, noise)
    growth = 1.0
    if part.normal:
        centres, growth = _along_stripes(
            centres, part, None if stated is None else stated / stretch, noise, notes
        )

    square = centres * stretch
    rest = _resting_frames(square, noise)
    px, axis = _along_axis(square, rest, stated)
    measured = measured_points(part, centres, camera.roll if camera else 0.0)
    turn = _turn_deg(part, camera, calibration, measured.at_anchor, rest, axis)
    notes += _path_notes(px, square @ [-axis[1], axis[0]], turn, noise, axis if stated is None else None)
    if len(rest) < _LEAST_REST_FRAMES:
        notes.append(
            Diagnostic.warning(
                "not-at-rest-at-start",
                "The part is not at rest at the start, so zero is its position in the first frame.",
            )
        )

    mm = across = uncertainty = relative = axes = None
    if calibration and calibration.has_scale:
        points = measured.in_mm(calibration, rest, pixel_aspect)
        origin, fitted = (
            measured.at_anchor[rest].mean(axis=0),
            _fitted_axis(points) if stated is None else None,
        )
        axes = plane_axes(calibration, origin, axis / stretch, fitted, pixel_aspect)
        mm, across = axes @ points.T
        relative = calibration.relative_sd(measured.at_anchor[[np.nanargmin(px), np.nanargmax(px)]])
        travel = np.nanmax(px) - np.nanmin(px)
        scale = (np.nanmax(mm) - np.nanmin(mm)) / travel if travel else calibration.scale(pixel_aspect)
        variance = _total_variance(part, reference, camera, axis, px, compressed)
        uncertainty = np.hypot(np.maximum(np.sqrt(variance), noise) * growth * scale, (relative or 0) * mm)
    degrees = math.degrees(math.atan2(axis[1], axis[0]))
    slid = _onto(part.centres, part, axis / stretch) if part.normal and stated is not None else None
    across = None if part.normal else across
    return Displacement(
        px, mm, uncertainty, noise, relative, degrees, tuple(notes), across, turn, slid, rest, axes
    )
