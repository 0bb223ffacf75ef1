"""The absorber as a load cell shows it: its force against travel and velocity, and its equivalent linear
values.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple, cast

import numpy as np

from recoillab._base.arrays import Array
from recoillab._burst.constants import Z_95
from recoillab._burst.detection.stop_evidence import Stops
from recoillab._burst.outputs.equivalent_absorber import KEYS
from recoillab._burst.result import Absorber, ForceAgainstTravel, ForceAgainstVelocity, Transmitted, blank
from recoillab._burst.sensors.channels import Channel, blurred
from recoillab._burst.sensors.fusion import Fused
from recoillab._burst.sensors.gains import Clock
from recoillab._burst.sensors.impulses import CELL_REL_SD
from recoillab._burst.uncertainty.budget import interval

_MOVING, _OFF_STOP = 0.02, 0.03  # of the greatest velocity, and of the greatest travel
_BINS, _FEWEST = 16, 40  # points of each curve, and the samples that it needs
_LINEAR = 0.08  # of the force's RMS: the most that a linear absorber leaves unexplained
_UNLIKE = 0.1  # spread of the linear damping that stands for another law, which depends on the burst
_UNRESOLVED = 0.5  # half-width of the stiffness's interval, over its value
_TWO_WAYS = 2.0  # standard deviations by which the two dampings must differ to be given apart
_OFFSET_SD = 0.03  # time scales: the standard deviation of the cell's lag, from its filter and its clock
_BLOW = 3  # a force that rises this many times faster than it falls has jumped
_SHARP_PEAK = 0.15  # of the peak: a greater fall to the nearer sample means that the tip may be missed


class AbsorberForces(NamedTuple):
    figures: Absorber
    against_travel: ForceAgainstTravel
    against_velocity: ForceAgainstVelocity


def _error_size(errors: Array, blur: float) -> float:
    slow = float(np.linalg.norm(blurred(errors, blur)))
    return math.hypot(slow / 2, float(np.std(errors)) * math.sqrt(blur))


def _without_lag(columns: Array, force: Array, lag_effect: Array, blur: float) -> tuple[Array, Array]:
    """The force less what an error in the clocks' offset explains, and the effect of what may remain of it.

    To first order, an error of d seconds adds d dR/dt to the force R. `lag_effect` is that for one standard
    deviation of the offset, which is the prior of this ridge regression.
    """
    unexplained = np.column_stack([force, lag_effect])
    errors, own = (unexplained - columns @ np.linalg.lstsq(columns, unexplained)[0]).T
    if not own.any():
        return force, lag_effect
    variance = _error_size(errors - own * (own @ errors) / (own @ own), blur) ** 2
    precision = own @ own + variance
    return force - lag_effect * (own @ errors) / precision, lag_effect * math.sqrt(variance / precision)


def _fitted(columns: Array, force: Array, blur: float, lag_effect: Array) -> tuple[Array, Array, float]:
    """Least squares: the values, their standard deviations, and the RMS of the errors that are slower than
    `blur`.

    Such errors follow the motion and do not average out, so half of the most that they could move each value
    is taken for its spread.
    """
    inverse = np.linalg.pinv(columns)
    values = inverse @ force
    errors = force - columns @ values
    spreads = np.hypot(_error_size(errors, blur) * np.linalg.norm(inverse, axis=1), inverse @ lag_effect)
    return values, spreads, float(np.std(blurred(errors, blur)))


def _linear_values(
    x: Array, v: Array, force: Array, lag_effect: Array, blur: float
) -> tuple[Array, Array, bool]:
    """In the order of KEYS, with their spreads, and whether they describe the force. NaN is unknown."""
    both_ways = np.column_stack([x, np.ones(len(x)), np.maximum(v, 0), np.minimum(v, 0)])
    in_step, lag_effect = _without_lag(both_ways, force, lag_effect, blur)
    values, spreads, missed = _fitted(both_ways, in_step, blur, lag_effect)
    if (
        missed > _LINEAR * np.sqrt(np.mean(force**2))
        or values[1] < -_TWO_WAYS * spreads[1] - _LINEAR * force.max()
    ):
        damping = float(force @ v / (v @ v))
        unclosed = float(
            np.abs(force).max() * abs(np.sum(v)) / (v @ v)
        )  # what the spring may hold at the end
        return (
            np.array([np.nan, np.nan, damping, damping]),
            np.full(4, math.hypot(unclosed / 2, _UNLIKE * damping)),
            False,
        )
    # Only what the record calls for is kept: a preload, which cannot be negative, and a damping for each way.
    choice = np.eye(4)[:, [0, *[1] * int(values[1] > 0)]]
    apart = abs(values[2] - values[3]) > _TWO_WAYS * math.hypot(*spreads[2:])
    choice = np.column_stack([choice, np.eye(4)[:, 2:] if apart else [0, 0, 1, 1]])
    kept, kept_spreads, _ = _fitted(both_ways @ choice, in_step, blur, lag_effect)
    return choice @ kept, np.maximum(choice @ kept_spreads, spreads * ~choice.any(axis=1)), True


def _binned(at: Array, values: Array, edges: Array) -> list[float | None]:
    which = np.clip(np.digitize(at, edges) - 1, 0, _BINS - 1)
    sums, counts = np.bincount(which, values, _BINS), np.bincount(which, minlength=_BINS)
    return [float(total / count) if count else None for total, count in zip(sums, counts, strict=True)]


def clear_of_stops(x: Array, stops: Stops, stroke: float | None) -> Array:
    clear = (x > _OFF_STOP * x.max()) | (stops.front is False)
    if stops.rear is not False:
        rear = min(stroke, x.max()) if stroke else (1 - 3 * _OFF_STOP) * x.max()
        clear &= x < rear - _OFF_STOP * x.max() / 3
    return np.asarray(clear)


def absorber_forces(
    fused: Fused, stops: Stops, stroke: float | None, time_scale: float, share: float
) -> AbsorberForces | None:
    """R = preload + stiffness x + damping v is fitted while the mount moves clear of its stops.

    For any other law the damping is the linear one that takes the same energy. `share` is the relative
    standard deviation of the force over the travel.
    """
    assert fused.position is not None and fused.velocity is not None and fused.force is not None
    x, v, force = (
        blurred(s, time_scale / 10 / fused.step) for s in (fused.position, fused.velocity, fused.force)
    )
    clear = fused.seen & ((np.abs(v) > _MOVING * np.abs(v).max()) | (np.abs(x) > _OFF_STOP * x.max()))
    clear &= clear_of_stops(x, stops, stroke)
    lag_effect = np.gradient(force, fused.step) * _OFFSET_SD * time_scale
    x, v, force = x[clear], v[clear], force[clear]
    if len(x) < _FEWEST or v.min() > 0 or v.max() < 0:
        return None
    values, spreads, linear = _linear_values(x, v, force, lag_effect[clear], time_scale / 2 / fused.step)
    figures: dict[str, Any] = {"linear": linear, "held_fixed": []}
    for key, value, spread in zip(KEYS, values.tolist(), spreads, strict=True):
        if math.isfinite(value) and (key != KEYS[0] or Z_95 * spread < _UNRESOLVED * value):
            figures |= {key: value, f"{key}_ci95": interval(value, spread, share)}

    if bounds := figures.get("preload_n_ci95"):
        bounds[0] = max(bounds[0], 0.0)

    travels, velocities = np.linspace(x.min(), x.max(), _BINS + 1), np.linspace(v.min(), v.max(), _BINS + 1)
    points = [
        pair
        for pair in zip(_binned(v, v, velocities), _binned(v, force, velocities), strict=True)
        if None not in pair
    ]
    return AbsorberForces(
        cast(Absorber, blank(Absorber) | figures),
        {
            "travel_mm": (500 * (travels[1:] + travels[:-1])).tolist(),
            "recoil_n": _binned(x[v > 0], force[v > 0], travels),
            "return_n": _binned(x[v < 0], force[v < 0], travels),
        },
        {
            "velocity_m_s": [velocity or 0 for velocity, _ in points],
            "force_n": [mean or 0 for _, mean in points],
        },
    )


def transmitted(
    cell: Channel, clock: Clock, fused: Fused, zero: Array, share: float
) -> tuple[Transmitted, int]:
    """The greatest force in the cell's own samples, and its place in `fused`.

    `zero` is the drift, in `fused`.
    """
    times = (cell.t - clock.offset) / clock.ratio
    inside = (times >= fused.t[0]) & (times <= fused.t[-1])
    sizes = np.abs(cell.values - np.interp(times, fused.t, zero))[inside]
    top = int(np.argmax(sizes))
    peak, fall = float(sizes[top]), float(np.abs(np.diff(sizes[max(top - 1, 0) : top + 2])).min())
    rise = peak - float(sizes[max(top - 1, 0)])
    low = interval(peak, 1.5 * cell.noise, math.hypot(share, CELL_REL_SD))[0]
    peak += fall / 2 * (rise > _BLOW * fall > _BLOW * 3 * cell.noise)  # a blow peaks between two samples
    resolved = fall < _SHARP_PEAK * peak and not cell.missing[inside].any()
    high = interval(peak, 1.5 * cell.noise, math.hypot(share, CELL_REL_SD))[1]
    result = blank(Transmitted) | {"transmitted_force_n": peak, "transmitted_force_resolved": bool(resolved)}
    result["transmitted_force_n_ci95"] = [low, high + fall] if resolved else None
    return result, int(fused.index(times[inside][top]))
