"""The spring's curve and the damper's, fitted together to a log's cycles: F = S(x) + D(v).

S is a Legendre series, and D has one of the forms in `Shape`. A term m a is added if the log has several
frequencies. Series compliance and backlash are not modelled. Units are SI.

On a single sine, a force that is even in the velocity can come from a difference between compression and
extension, or from a nonlinear spring. So several laws are fitted, the Bayesian information criterion (BIC)
selects one, and its intervals are widened to cover the others that fit about as well.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import Enum

import numpy as np
from numpy.polynomial import legendre

from recoillab._base.arrays import Array
from recoillab._rig.cycles import Cycle

Columns = Callable[[Array], list[Array]]
# Tuning values: the laws that are tried.
_DEGREES = (1, 2, 3, 4, 6)  # of the spring's polynomial; 6 follows a gas spring
_EXPONENTS = np.round(np.arange(0.2, 2.31, 0.05), 2)  # from nearly friction to beyond an orifice
_EXPONENT_OFFSETS = np.arange(-0.6, 0.61, 0.1)  # of the compression exponent from the common one
_OFFSET_RATIOS = (0.5, 1, 2)  # of the extension exponent's opposite offset to that
_LEAST_EXPONENT = 0.15  # a lower one cannot be told from friction
_KNEES, _KNEE_SHARES = 22, (0.03, 0.85)  # the number of trial knees, and their range in the top speed
_KNEE_REFINEMENT = np.linspace(0.92, 1.08, 9)  # covers the step between two trial knees
_FREE_KNEES = (0.07, 0.15, 0.27, 0.42, 0.6, 0.8)  # of the top speed; closer at low speed, where curves bend
_ABOVE_SLOWEST = 3  # a knee nearer to the slowest sample cannot be told from the preload
# The samples that are used.
_MOST_CYCLES, _CYCLES_A_CONDITION, _SAMPLES = 40, 8, 100  # these bound the time that a fit takes
_FEW_CYCLES = 4  # with no more cycles than this, a condition's first and last are used too
_SEAM = 0.03  # of a cycle, left out at each end, because the rig's approach may reach into it
_CREEPING = 0.04  # of a cycle's peak speed; slower samples are left out, because friction is reversing
_FLAT = 0.96  # mean speed over RMS speed, above which the wave is a triangle; a sine has 0.9
_CORNERS = 0.1  # of a triangle wave's stroke, left out at each end
# Model selection.
_FLOOR = 5e-4  # of the force's range: no law is expected to fit better
_COARSE = 0.1  # of the force's range, over a cycle's points: the error of a spline at the loop's corners
_INDEPENDENT = 400  # the most samples that count as independent, since the residuals are correlated
_AS_GOOD = 4.0  # the difference in BIC within which a law's interval is included
_MORE_SPEEDS = 1.3  # the ratio of fast to slow samples, below which the log has only one speed
_INERTIA_SHOWS = 1.2  # the ratio of frequencies, above which inertia can be told from the spring


@dataclass(frozen=True)
class Samples:
    place: Array
    """The travel, scaled to run from -1 to 1 over the log."""
    velocity: Array
    force: Array
    fade: Array
    """The cycle's damping over what is usual for its condition."""
    acceleration: Array | None
    reach: float
    """The range of travel in m that `place` spans."""
    floor: float
    """The misfit that even the right law may show."""


class Shape(Enum):
    """The shape of a damper's curve, with the words that the result has for it."""

    LINEAR = "linear"
    POWER = "power law"
    POWER_EACH_WAY = "a power law each way"
    KNEE = "a knee"
    KNEE_EACH_WAY = "a knee each way"
    FREE = "a free curve"
    ONE_SPEED = "one speed"


@dataclass(frozen=True)
class Law:
    shape: Shape
    friction: bool
    """Whether the step in force at zero velocity is reported as Coulomb friction."""
    degree: int
    damper: Columns
    values: Array
    covariance: Array
    score: float
    rms: float

    @property
    def name(self) -> str:
        return self.shape.value + " with friction" * self.friction

    def _row(self, spring: Array, damper: Array) -> Array:
        row = np.zeros((len(spring), len(self.values)))
        row[:, : self.degree + 1], row[:, self.degree + 1 : self.degree + 1 + damper.shape[1]] = (
            spring,
            damper,
        )
        return row

    def spring_rows(self, place: Array) -> Array:
        return self._row(legendre.legvander(place, self.degree), np.zeros((len(place), 0)))

    def damper_rows(self, velocity: Array) -> Array:
        return self._row(np.zeros((len(velocity), self.degree + 1)), np.transpose(self.damper(velocity)))


@dataclass(frozen=True)
class LoopFit:
    best: Law
    rivals: list[Law]
    samples: Samples
    one_speed: bool
    """Whether the log has only one speed in each direction, as a triangle wave does."""

    def estimate(self, rows: Callable[[Law], Array]) -> tuple[Array, Array, Array]:
        """Values that are linear in a law's coefficients, and the ends of their 95% intervals."""
        ends = []
        for law in self.rivals:
            row = np.atleast_2d(rows(law))
            spread = 1.96 * np.sqrt(np.maximum(np.sum(row @ law.covariance * row, axis=1), 0))
            ends += [row @ law.values - spread, row @ law.values + spread]
        return np.atleast_2d(rows(self.best)) @ self.best.values, np.min(ends, axis=0), np.max(ends, axis=0)

    def place(self, cycle: Cycle) -> Array:
        return np.asarray(2 * (cycle.offset + cycle.travel) / self.samples.reach - 1)


def _power(inward: float, outward: float, friction: bool) -> Columns:
    return lambda v: [np.maximum(v, 0) ** inward, -(np.maximum(-v, 0) ** outward), *[np.sign(v)] * friction]


def _broken(knees: tuple[float, ...], friction: bool) -> Columns:
    """The basis of a piecewise linear curve with a knee at each of these velocities."""
    return lambda v: [
        *_power(1, 1, friction)(v),
        *(np.sign(k) * np.maximum(np.sign(k) * (v - k), 0) for k in knees),
    ]


def _solved(s: Samples, shape: Shape, friction: bool, degree: int, damper: Columns, searched: int = 0) -> Law:
    """Fit one law by linear least squares, and score it by BIC = n ln(variance) + p ln(n).

    n is the number of samples, capped at `_INDEPENDENT`, and the covariance is scaled to match. p counts the
    coefficients and the `searched` parameters, which were found by a grid search.
    """
    inertia = [] if s.acceleration is None else [s.acceleration]
    terms = np.column_stack(
        [legendre.legvander(s.place, degree), *(s.fade * c for c in damper(s.velocity)), *inertia]
    )
    size = np.linalg.norm(terms, axis=0) + 1e-30
    inverse = np.linalg.inv((terms / size).T @ (terms / size) + 1e-13 * np.eye(len(size))) / np.outer(
        size, size
    )
    values = inverse @ (terms.T @ s.force)
    rms = float(np.sqrt(np.mean((terms @ values - s.force) ** 2)))
    variance, count = rms**2 + s.floor**2 + 1e-30, min(len(s.force), _INDEPENDENT)
    score = count * math.log(variance) + (len(values) + searched) * math.log(count)
    return Law(shape, friction, degree, damper, values, inverse * variance * len(s.force) / count, score, rms)


def _laws(s: Samples, degree: int) -> Iterator[Law]:
    def best(laws: Iterator[Law]) -> Law:
        return min(laws, key=lambda law: law.score)

    top = {way: float(np.max(way * s.velocity)) for way in (1, -1)}
    slowest = _ABOVE_SLOWEST * float(np.abs(s.velocity).min())
    least, most = _KNEE_SHARES
    trials = {
        way: way * fastest * np.geomspace(min(max(slowest / fastest, least), most), most, _KNEES)
        for way, fastest in top.items()
    }
    for friction in (False, True):
        yield _solved(s, Shape.LINEAR, friction, degree, _power(1, 1, friction))
        exponent = min(
            _EXPONENTS, key=lambda a: _solved(s, Shape.POWER, friction, degree, _power(a, a, friction)).score
        )
        yield _solved(s, Shape.POWER, friction, degree, _power(exponent, exponent, friction), 1)
        yield best(
            _solved(
                s,
                Shape.POWER_EACH_WAY,
                friction,
                degree,
                _power(exponent + d, exponent - e * d, friction),
                2,
            )
            for d in _EXPONENT_OFFSETS
            for e in _OFFSET_RATIOS
            if min(exponent + d, exponent - e * d) > _LEAST_EXPONENT
        )
        for way in (1, -1):
            knee = min(
                trials[way],
                key=lambda k: _solved(s, Shape.KNEE, friction, degree, _broken((k,), friction)).score,
            )
            knee = min(
                knee * _KNEE_REFINEMENT,
                key=lambda k: _solved(s, Shape.KNEE, friction, degree, _broken((k,), friction)).score,
            )
            yield _solved(s, Shape.KNEE, friction, degree, _broken((knee,), friction), 1)
            yield best(
                _solved(s, Shape.KNEE_EACH_WAY, friction, degree, _broken((knee, k), friction), 2)
                for k in trials[-way]
            )
    knees = tuple(way * top[way] * share for way in (1, -1) for share in _FREE_KNEES)
    yield _solved(s, Shape.FREE, False, degree, _broken(tuple(k for k in knees if abs(k) > slowest), True))


def _sampled(cycle: Cycle, fade: float) -> Array:
    """A cycle's usable samples as a (5, n) array of travel, velocity, force, fade and acceleration."""
    velocity, share = cycle.speed, cycle.travel / np.ptp(cycle.travel)
    acceleration, keep = (
        np.gradient(velocity, cycle.period / len(velocity)),
        np.abs(velocity) > _CREEPING * np.abs(velocity).max(),
    )
    if all(
        abs(v.mean()) > _FLAT * math.sqrt(np.mean(v**2))
        for v in (velocity[keep & (velocity > 0)], velocity[keep & (velocity < 0)])
    ):
        # Its corners ring, and the ringing is no change of speed.
        keep &= np.abs(share - 0.5) < 0.5 - _CORNERS
        velocity = np.where(
            velocity > 0,
            np.median(velocity[keep & (velocity > 0)]),
            np.median(velocity[keep & (velocity < 0)]),
        )
        acceleration = 0 * velocity
    seam = math.ceil(_SEAM * len(velocity))
    keep[:seam] = keep[-seam:] = False
    if cycle.bridged is not None:
        keep &= np.convolve(cycle.bridged, np.ones(2 * seam + 1), "same") == 0
    # Every other point lies between the log's samples.
    rows = np.flatnonzero(
        keep & (np.arange(len(velocity)) % (2 * max(len(velocity) // (2 * _SAMPLES), 1)) == 0)
    )
    return np.array(
        [cycle.offset + cycle.travel, velocity, cycle.force, np.full(len(velocity), fade), acceleration]
    )[:, rows]


def _condition_samples(cycles: list[Cycle], count: int) -> list[Array]:
    """The samples of about `count` cycles of one condition, evenly spread over it."""
    usual = float(np.median([cycle.energy for cycle in cycles]))
    if len(cycles) > _FEW_CYCLES:
        picks = np.unique(np.linspace(0, len(cycles) - 1, count + 2)[1:-1].round().astype(int))
    else:
        picks = np.arange(len(cycles))
    fades = usual > 0 and len(cycles) > 2
    return [_sampled(cycles[i], cycles[i].energy / usual if fades else 1) for i in picks]


def _pooled(conditions: list[list[Cycle]]) -> Samples:
    count = max(min(_MOST_CYCLES // len(conditions), _CYCLES_A_CONDITION), 1)
    travel, velocity, force, fade, acceleration = np.hstack(
        [rows for cycles in conditions[:_MOST_CYCLES] for rows in _condition_samples(cycles, count)]
    )
    reach = max(cycle.offset + float(np.ptp(cycle.travel)) for cycles in conditions for cycle in cycles)
    periods = [cycles[0].period for cycles in conditions]
    inertia = max(periods) > _INERTIA_SHOWS * min(periods) and bool(acceleration.any())
    points = float(np.median([len(cycles[0].speed) for cycles in conditions]))
    floor = max(_FLOOR, _COARSE / points) * float(np.ptp(force))
    return Samples(
        2 * travel / reach - 1, velocity, force, fade, acceleration if inertia else None, reach, floor
    )


def _has_one_speed(velocity: Array) -> bool:
    return all(
        np.quantile(v, 0.95) < _MORE_SPEEDS * np.quantile(v, 0.05)
        for v in (velocity[velocity > 0], -velocity[velocity < 0])
    )


def fit_laws(conditions: list[list[Cycle]]) -> LoopFit:
    """Fit every law to the cycles, which are grouped by test condition, and select by the lowest BIC."""
    s = _pooled(conditions)
    if one_speed := _has_one_speed(s.velocity):  # only the force in each direction can be identified
        laws = [_solved(s, Shape.ONE_SPEED, False, degree, lambda v: [np.sign(v)]) for degree in _DEGREES]
    else:
        laws = [law for degree in _DEGREES for law in _laws(s, degree)]
    best = min(laws, key=lambda law: law.score)
    rivals = [law for law in laws if law.score < best.score + _AS_GOOD]
    if best.degree > 1:  # a nonlinear spring may curve more than the log can prove
        rivals.append(_solved(s, best.shape, best.friction, best.degree + 2, best.damper))
    return LoopFit(best, rivals, s, one_speed)
