"""The spring's curve and the damper's, fitted together to a log's cycles: F = S(x) + D(v).

S is a Legendre series, and D has one of the forms in `Shape`. A term m a is added if the log has several
frequencies, and a `Delay` if the loops show one. Units are SI.

On a single sine, a force that is even in the velocity can come from a difference between compression and
extension, or from a nonlinear spring. So several laws are fitted, the Bayesian information criterion (BIC)
selects one, and its intervals are widened to cover the others that fit about as well.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from enum import Enum
from functools import partial

import numpy as np
from numpy.polynomial import legendre

from recoillab._base.arrays import Array
from recoillab._rig.cycles import Cycle
from recoillab._rig.delay import Delay, best_delay, force_rate, late
from recoillab._rig.samples import Pool, Samples, reversals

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
# Model selection.
_INDEPENDENT = 400  # the most samples that count as independent, since the residuals are correlated
_LEAST_INDEPENDENT = 30  # however poor the fit, a loop has about this many features to go by
_DEGREES_WITH_A_DELAY = (1, 2)  # a spring of a higher degree can imitate a delay, and trade against it
_DELAY_SEARCHES = 3  # in turn with the search for the law; more change nothing that matters
_AS_GOOD = 4.0  # the difference in BIC within which a law's interval is included
_MORE_SPEEDS = 1.3  # the ratio of fast to slow samples, below which the log has only one speed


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
    delay: Delay
    values: Array
    """The coefficients of the spring, the damper, any inertia and any transition, in that order."""
    inverse: Array
    """The inverse of the normal matrix, times the number of samples."""
    variance: float
    searched: int
    """The number of the damper's parameters that were found by a grid search."""
    rms: float
    correlation: float
    """Of neighbouring residuals. It is near 0 for noise, and near 1 where the law misses the loop."""
    independent: float
    """The number of samples that count as independent."""

    @property
    def score(self) -> float:
        """BIC = n ln(variance) + p ln(n), for n independent samples and p unknowns."""
        unknowns = len(self.values) + self.searched + self.delay.searched
        return self.independent * math.log(self.variance) + unknowns * math.log(self.independent)

    @property
    def misfit(self) -> float:
        """The RMS in N of the part of the residuals that is not noise."""
        return math.sqrt(self.correlation * self.variance)

    @property
    def covariance(self) -> Array:
        return self.inverse * self.variance / self.independent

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
    one_frequency: bool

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

    def without_delay(self, cycle: Cycle) -> Cycle:
        """The cycle as it would be with no delay."""
        law, delay = self.best, self.best.delay
        if not delay.searched:
            return cycle
        travel, speed = (late(values, cycle.period, delay.lag) for values in (cycle.travel, cycle.speed))
        since_reversal, height = reversals(cycle, travel, speed)
        speed = speed - delay.compliance * force_rate(cycle) if delay.compliance else speed
        force = cycle.force + ~delay.engaged(since_reversal) * (law.damper_rows(speed) @ law.values)
        if delay.pieces:
            force -= law.values[-delay.pieces :] @ np.array(delay.transition_columns(since_reversal, height))
        return replace(cycle, travel=travel, speed=speed, force=force)


def _power(inward: float, outward: float, friction: bool) -> Columns:
    return lambda v: [np.maximum(v, 0) ** inward, -(np.maximum(-v, 0) ** outward), *[np.sign(v)] * friction]


def _broken(knees: tuple[float, ...], friction: bool) -> Columns:
    """The basis of a piecewise linear curve with a knee at each of these velocities."""
    return lambda v: [
        *_power(1, 1, friction)(v),
        *(np.sign(k) * np.maximum(np.sign(k) * (v - k), 0) for k in knees),
    ]


def _solved(
    s: Samples, delay: Delay, shape: Shape, friction: bool, degree: int, damper: Columns, searched: int = 0
) -> Law:
    """Fit one law by linear least squares. `s` is taken under the same delay."""
    share = s.fade * delay.engaged(s.since_reversal)
    terms = np.column_stack(
        [
            legendre.legvander(s.place, degree),
            *(share * c for c in damper(s.velocity)),
            *([] if s.acceleration is None else [s.acceleration]),
            *delay.transition_columns(s.since_reversal, s.height),
        ]
    )
    size = np.linalg.norm(terms, axis=0) + 1e-30
    inverse = np.linalg.inv((terms / size).T @ (terms / size) + 1e-13 * np.eye(len(size))) / np.outer(
        size, size
    )
    values = inverse @ (terms.T @ s.force)
    residuals = terms @ values - s.force
    rms = float(np.sqrt(np.mean(residuals**2)))
    variance = rms**2 + s.floor**2 + 1e-30
    return Law(
        shape,
        friction,
        degree,
        damper,
        delay,
        values,
        inverse * len(s.force),
        variance,
        searched,
        rms=rms,
        correlation=max(float(np.mean(residuals[1:] * residuals[:-1])) / variance, 0),
        independent=min(len(s.force), _INDEPENDENT),
    )


def _free_curve(s: Samples) -> Columns:
    slowest = _ABOVE_SLOWEST * float(np.abs(s.velocity).min())
    knees = (way * float(np.max(way * s.velocity)) * share for way in (1, -1) for share in _FREE_KNEES)
    return _broken(tuple(k for k in knees if abs(k) > slowest), True)


def _laws(s: Samples, delay: Delay, degree: int) -> Iterator[Law]:
    solved = partial(_solved, s, delay)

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
        yield solved(Shape.LINEAR, friction, degree, _power(1, 1, friction))
        exponent = min(
            _EXPONENTS, key=lambda a: solved(Shape.POWER, friction, degree, _power(a, a, friction)).score
        )
        yield solved(Shape.POWER, friction, degree, _power(exponent, exponent, friction), 1)
        yield best(
            solved(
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
                key=lambda k: solved(Shape.KNEE, friction, degree, _broken((k,), friction)).score,
            )
            knee = min(
                knee * _KNEE_REFINEMENT,
                key=lambda k: solved(Shape.KNEE, friction, degree, _broken((k,), friction)).score,
            )
            yield solved(Shape.KNEE, friction, degree, _broken((knee,), friction), 1)
            yield best(
                solved(Shape.KNEE_EACH_WAY, friction, degree, _broken((knee, k), friction), 2)
                for k in trials[-way]
            )
    yield solved(Shape.FREE, False, degree, _free_curve(s))


def _has_one_speed(velocity: Array) -> bool:
    return all(
        np.quantile(v, 0.95) < _MORE_SPEEDS * np.quantile(v, 0.05)
        for v in (velocity[velocity > 0], -velocity[velocity < 0])
    )


def _delayed(pool: Pool, law: Law) -> list[Law]:
    """The same form of law under each delay that the search for the best one tries."""
    tried: dict[Delay, Law] = {}

    def score(delay: Delay) -> float:
        if delay not in tried:
            form = law.shape, law.friction, min(law.degree, _DEGREES_WITH_A_DELAY[-1]), law.damper
            tried[delay] = _solved(pool.at(delay), delay, *form, law.searched)
        return tried[delay].score

    if pool.damping > 0:
        best_delay(score, pool.shortest_period, pool.reach, pool.damping)
    return list(tried.values())


def _independent(pool: Pool, law: Law) -> float:
    """The effective sample size n (1 - r) / (1 + r) of residuals with correlation r (Bartlett).

    What a law misses, it misses in every cycle, so that is divided by 1 + r (cycles - 1) as well.
    """
    r, count = law.correlation, len(pool.at(Delay()).force)
    effective = count * (1 - r) / (1 + r) / (1 + r * (pool.repeats - 1))
    return min(max(effective, _LEAST_INDEPENDENT), law.independent)


def _lowest(laws: list[Law]) -> Law:
    return min(laws, key=lambda law: law.score)


def _other_causes(laws: list[Law], best: Law) -> list[Law]:
    """The best law with a lag and the best with compliance, if each gains half as much as `best` does.

    At one frequency the two differ only in the loop's harmonics, yet they leave different springs.
    """
    halfway = (best.score + _lowest([law for law in laws if not law.delay.searched]).score) / 2
    causes = [law for law in laws if law.delay.lag], [law for law in laws if law.delay.compliance]
    return [law for own in causes if own and (law := _lowest(own)).score < halfway]


def fit_laws(conditions: list[list[Cycle]]) -> LoopFit:
    """Fit every law to the cycles, which are grouped by test condition, and select by the lowest BIC."""
    pool = Pool(conditions)
    s = pool.at(Delay())
    one_speed = _has_one_speed(s.velocity)  # then only the force in each direction can be identified
    flexible: Columns = (lambda v: [np.sign(v)]) if one_speed else _free_curve(s)

    def laws_with(delay: Delay, degrees: tuple[int, ...]) -> list[Law]:
        shifted = pool.at(delay)
        if one_speed:
            return [_solved(shifted, delay, Shape.ONE_SPEED, False, degree, flexible) for degree in degrees]
        return [law for degree in degrees for law in _laws(shifted, delay, degree)]

    laws, done = laws_with(Delay(), _DEGREES), {Delay()}
    # The delay is sought under a free curve, and then under the best law so far, which blurs it less.
    form = _solved(s, Delay(), Shape.ONE_SPEED if one_speed else Shape.FREE, False, 2, flexible)
    for _ in range(_DELAY_SEARCHES):
        laws += (tried := _delayed(pool, form))
        if tried and (delay := _lowest(tried).delay) not in done:
            laws += laws_with(delay, _DEGREES_WITH_A_DELAY)
            done.add(delay)
        if _lowest(laws) is form:
            break
        form = _lowest(laws)
    independent = _independent(pool, _lowest(laws))
    laws = [replace(law, independent=independent) for law in laws]
    best = _lowest(laws)
    rivals = [law for law in laws if law.score < best.score + _AS_GOOD]
    if pool.has_one_frequency:
        rivals += _other_causes(laws, best)
    if best.degree > 1:  # a nonlinear spring may curve more than the log can prove
        further = _solved(
            pool.at(best.delay), best.delay, best.shape, best.friction, best.degree + 2, best.damper
        )
        rivals.append(replace(further, independent=independent))
    return LoopFit(best, rivals, s, one_speed, pool.has_one_frequency)
