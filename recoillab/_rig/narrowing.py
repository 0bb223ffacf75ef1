"""Bayesian estimation, on a grid, of a design's uncertain parameters from a rig log of its prototype.

The mean force in each bin of velocity is compared with the model's, over a grid of the thinning stress, the
discharge coefficients and the specimen's place within its tolerances. Friction, the load cell's offset, the
spring's rate and a common scale enter linearly, and are fitted at each point with normal priors. The
posterior is the prior times exp(-chi^2 / 2), and the intervals hold 95% of its marginals.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.special import ndtr

from _diagnostics import Diagnostic
from design import hydraulics
from design._uncertainty.parameters import NO_THINNING, Case, Span
from design.absorber import Absorber, _compliance, _friction, gas_pressure, static_force
from design.numerics import significant
from design.requirements import Requirements
from recoillab._base.arrays import Array
from recoillab._rig.cycles import Cycle
from recoillab._rig.result import Narrowed

# Tuning values.
# The model is worked out at these, and a spline carries it to `_FINER` points between each two.
_THINNING = 1e3 * np.array([5, 9, 15, 25, 42, 70, 120, 220, 500, NO_THINNING / 1e3])
_DISCHARGE = np.array([0.5, 0.7, 0.9])
_PARTS = np.array([-1.2, 0.0, 1.2])
_FINER = (5, 12, 12, 6)
_GRIDDED = (
    ("thinning_stress_kpa", 1e3, -0.5),
    ("discharge_coefficient", 1, 1),
    ("groove_discharge_coefficient", 1, 1),
)
"""For the first three axes: the key of a spec, its unit, and the power in which it acts about evenly."""
_PARTS_SD = 0.6  # the prior on the parts' place within their tolerances, whose limits are at -1 and 1
_OUTSIDE_PRIOR = 0.03  # the weight of a value beyond the range that was assumed
_MOST_CYCLES, _SAMPLES = 18, 64  # these bound the time
_GROUP_K, _GROUPS_A_LOG_SPEED = 8, 5  # cycles within about 8 K and 20% in speed count as one condition
_SPEED_EDGES = np.array([0.15, 0.45, 0.75])  # of a cycle's peak; slower than the first, friction is turning
_MODEL_ERROR, _FORCE_FLOOR = 0.015, 0.002  # of each force, and of the greatest with the spring
_SCALE_ERROR = 0.02  # common to all: the load cell's and the model's
_INDEPENDENT = 12  # the model's errors in neighbouring bands are alike, so no more than these count
_WORST_MISFIT = 2.5  # mean square, in units of the errors above
_CAVITATING = 0.8  # of the pull that the gas allows
_NARROWER = 0.75  # an interval is worth stating if it is within this share of what was assumed


@dataclass(frozen=True)
class _Stretch:
    """The samples of one cycle, and the weights that average them in each bin of velocity."""

    temperature: float
    travel: Array
    speed: Array
    force: Array
    means: Array

    @property
    def noise(self) -> Array:
        """The standard error of each mean force, from the median absolute second difference of the force."""
        scatter = np.median(np.abs(np.diff(self.force, 2))) / (0.6745 * math.sqrt(6))
        return np.asarray(scatter * np.linalg.norm(self.means, axis=1))


def centred(cycle: Cycle, a: Absorber) -> Array:
    """The absorber's travel, the rig being taken to stroke about its middle."""
    return cycle.travel + max(a.stroke - float(np.ptp(cycle.travel)), 0) / 2


def _stretch(cycle: Cycle, temperature: float, a: Absorber, r: Requirements) -> _Stretch:
    travel = centred(cycle, a)
    force = cycle.force - np.interp(
        travel, (0, a.stroke), [static_force(a, r, temperature, x) for x in (0, a.stroke)]
    )
    every = max(len(force) // _SAMPLES, 1)

    def thinned(values: Array) -> Array:
        return np.asarray(values[: len(values) // every * every].reshape(-1, every).mean(axis=1))

    travel, velocity, force, dt = (
        thinned(travel),
        thinned(cycle.speed),
        thinned(force),
        every * cycle.period / len(force),
    )
    bins = np.sign(velocity) * np.searchsorted(_SPEED_EDGES, np.abs(velocity) / np.abs(velocity).max())
    pull = np.median(force[bins == 0]) - force if (bins == 0).any() else -force
    if pull.max() > _CAVITATING * gas_pressure(a, r, temperature, 0) * a.piston_area:
        bins[bins < 0] = 0
    member = np.array([bins == b for b in np.unique(bins) if b])
    squeezing = np.mean(_compliance(a, r)) * np.gradient(force, dt)
    return _Stretch(
        round(temperature, 1), travel, velocity - squeezing, force, member / member.sum(axis=1, keepdims=True)
    )


def _chosen(cycles: list[Cycle], temperatures: list[float]) -> list[int]:
    """The middle cycle of each speed and temperature."""
    groups: dict[tuple[int, int], list[int]] = {}
    for i, (cycle, temperature) in enumerate(zip(cycles, temperatures, strict=True)):
        groups.setdefault(
            (round(temperature / _GROUP_K), round(_GROUPS_A_LOG_SPEED * math.log(np.abs(cycle.speed).max()))),
            [],
        ).append(i)
    middles = [rows[len(rows) // 2] for _, rows in sorted(groups.items())]
    return [middles[i] for i in np.unique(np.linspace(0, len(middles) - 1, _MOST_CYCLES).round().astype(int))]


def _axes(a: Absorber, r: Requirements) -> list[Array]:
    """Thinning stress, the discharge coefficients of the rim and the grooves, and the parts."""
    rim = _DISCHARGE if a.valve else np.array([r.unknowns.discharge.nominal])
    return [
        _THINNING,
        rim,
        _DISCHARGE if a.grooves else np.array([r.unknowns.groove_discharge.nominal]),
        _PARTS,
    ]


def _predictions(a: Absorber, r: Requirements, stretches: list[_Stretch]) -> tuple[list[Array], Array]:
    """The refined axes, and the model's mean force in each bin of velocity at every point of their grid."""
    axes, found = _axes(a, r), []
    for *point, parts in product(*axes):
        thinning, rim, groove = (Span(value, value, value) for value in point)
        parameters = replace(r.unknowns, thinning=thinning, discharge=rim, groove_discharge=groove)
        guess = replace(r, unknowns=parameters, case=Case(parts=parts))
        found.append(
            np.concatenate(
                [
                    s.means @ hydraulics.damping_force(a, guess, s.temperature, s.speed, s.travel)
                    for s in stretches
                ]
            )
        )
    grid = np.reshape(found, (*map(len, axes), -1))
    axes[0] = np.log(axes[0])
    for i, (values, finer) in enumerate(zip(axes, _FINER, strict=True)):
        if len(values) > 1:
            coarse, fine = np.arange(len(values)), np.arange((len(values) - 1) * finer + 1) / finer
            axes[i], grid = np.interp(fine, coarse, values), make_interp_spline(coarse, grid, 2, axis=i)(fine)
    return [np.exp(axes[0]), *axes[1:]], grid


def _interval(values: Array, weights: Array) -> list[float]:
    """The 2.5, 50 and 97.5 percent points, the outer two rounded outward to the grid."""
    below = np.cumsum(weights) / weights.sum()
    low, middle, high = np.searchsorted(below, [0.025, 0.5, 0.975])
    return [
        float(values[max(low - 1, 0)]),
        float(values[middle]),
        float(values[min(high + 1, len(values) - 1)]),
    ]


def _mixed(centres: Array, weights: Array, spread: float) -> list[float]:
    """The `_interval` of a mixture of normal distributions, cut off at zero."""
    shares, edges = np.histogram(
        centres[weights > 1e-6 * weights.max()], 100, weights=weights[weights > 1e-6 * weights.max()]
    )
    values = np.linspace(0, max(edges[-1], 0) + 4 * spread, 400)
    below = ndtr((values[:, None] - (edges[1:] + edges[:-1]) / 2) / spread) @ shares
    return _interval(values, np.diff(below, prepend=0))


def _verdict(found: list[float], assumed: Span, unit: float, power: float = 1.0) -> Narrowed:
    """The interval to report: the one found if it is clearly narrower or excludes the nominal value.

    Widths are compared in that `power` of the quantity, in which its effect is about linear.
    """
    low, _, high = found
    inside = abs(min(high, assumed.high) ** power - max(low, assumed.low) ** power)
    narrowed = bool(inside < _NARROWER * abs(assumed.high**power - assumed.low**power))
    narrowed |= not low <= assumed.nominal <= high
    low, likeliest, high = (significant(value / unit, 3) for value in (found if narrowed else assumed))
    bounded = [
        None if value * unit >= _THINNING[-2] * 1.01 and unit > 1 else value for value in (likeliest, high)
    ]
    return {
        "narrowed": narrowed,
        "low": min(low, _THINNING[-2] / unit),
        "likeliest": bounded[0],
        "high": bounded[1],
    }


def narrow(
    cycles: list[Cycle], temperatures: list[float], a: Absorber, r: Requirements, notes: list[Diagnostic]
) -> dict[str, Narrowed] | None:
    """The parameters' intervals, by their keys in a spec. None if no values of them explain the log."""
    stretches = [_stretch(cycles[i], temperatures[i], a, r) for i in _chosen(cycles, temperatures)]
    measured, travel, way = (
        np.concatenate([s.means @ values(s) for s in stretches])
        for values in (lambda s: s.force, lambda s: s.travel / a.stroke - 0.5, lambda s: np.sign(s.speed))
    )
    friction = _friction(a, r)
    axes, model = _predictions(a, r, stretches)
    model = model.reshape(-1, len(measured))
    size = np.abs(model[np.argmin(np.std(measured - model, axis=1))])
    floor = _FORCE_FLOOR * (size.max() + a.spring.rate * a.stroke)
    errors = np.sqrt(
        (_MODEL_ERROR * size) ** 2 + floor**2 + np.concatenate([s.noise for s in stretches]) ** 2
    )
    diluted = math.sqrt(max(len(measured) / _INDEPENDENT, 1))

    # Friction, offset, spring rate and scale enter linearly, each with a prior that counts as one more
    # observation.
    columns = np.column_stack([way, np.ones_like(way), travel, np.sign(way) * size])
    priors = np.array(
        [max(2 * friction.high, 1.0), 1e3 * size.max(), 0.1 * a.spring.rate * a.stroke, _SCALE_ERROR]
    )
    design = np.vstack([columns / (diluted * errors[:, None]), np.diag(1 / priors)])
    left = (measured - model - friction.nominal * way) / (diluted * errors)
    left = np.concatenate([left, np.zeros((len(left), len(priors)))], axis=-1)
    fitted = left @ np.linalg.pinv(design).T
    squares = np.sum((left - fitted @ design.T) ** 2, axis=-1)
    misfit = float(squares.min()) * diluted**2 / len(measured)
    if misfit > _WORST_MISFIT or np.abs(fitted[squares.argmin(), 3]) > 3 * _SCALE_ERROR:
        notes.append(
            Diagnostic.warning(
                "parameters-not-narrowed",
                "No thinning stress, discharge coefficient and friction explain the log with parts that are "
                "within their tolerances, so the unknowns are not narrowed. Measure the parts and the oil's "
                "temperature.",
            )
        )
        return None

    weights = np.exp(-(squares - squares.min()) / (2 * max(misfit, 1))).reshape(
        [len(values) for values in axes]
    )
    assumed = (r.unknowns.thinning, r.unknowns.discharge, r.unknowns.groove_discharge)
    *grids, parts = np.ix_(*axes)
    weights *= np.exp(-((parts / _PARTS_SD) ** 2) / 2)
    for values, span in zip(grids, assumed, strict=True):
        weights *= np.where((values >= 0.999 * span.low) & (values <= 1.001 * span.high), 1, _OUTSIDE_PRIOR)
    found = {
        key: _verdict(
            _interval(axes[i], np.moveaxis(weights, i, 0).sum(axis=(1, 2, 3))), assumed[i], unit, power
        )
        for i, (key, unit, power) in enumerate(_GRIDDED)
        if len(axes[i]) > 1
    }
    spread = math.sqrt(np.linalg.inv(design.T @ design)[0, 0] * max(misfit, 1))
    return found | {
        "friction_n": _verdict(_mixed(friction.nominal + fitted[:, 0], weights.ravel(), spread), friction, 1)
    }


def for_next_spec(found: dict[str, Narrowed] | None) -> str | None:
    """TOML that states what was narrowed."""
    lines = []
    for section, keys in (
        ("fluid", ["thinning_stress_kpa"]),
        ("parts", ["discharge_coefficient", "groove_discharge_coefficient", "friction_n"]),
    ):
        stated = [
            f"{key} = {[math.inf if v is None else v for v in (row['low'], row['likeliest'], row['high'])]}"
            for key in keys
            if (row := (found or {}).get(key)) and row["narrowed"]
        ]
        lines += [f"[{section}]", *stated] * bool(stated)
    return "\n".join(lines) or None
