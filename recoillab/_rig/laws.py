"""The spring's curve and the damper's, fitted together to a log's cycles: F = S(x) + D(v).

S is a Legendre series, and D has one of the forms in `Shape`. A term m a is added if the log has several
frequencies, and a `Delay` if the loops show one. Units are SI.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import Enum
from functools import partial

import numpy as np
from numpy.polynomial import legendre

from recoillab._base.arrays import Array
from recoillab._rig.delay import Delay, is_reloading
from recoillab._rig.samples import Samples

Columns = Callable[[Array], list[Array]]
# Tuning values: the laws that are tried.
_EXPONENTS = np.round(np.arange(0.2, 2.31, 0.05), 2)  # from nearly friction to beyond an orifice
_EXPONENT_OFFSETS = np.arange(-0.6, 0.61, 0.1)  # of the compression exponent from the common one
_OFFSET_RATIOS = (0.5, 1, 2)  # of the extension exponent's opposite offset to that
_LEAST_EXPONENT = 0.15  # a lower one cannot be told from friction
_KNEES, _KNEE_SHARES = 22, (0.03, 0.85)  # the number of trial knees, and their range in the top speed
_KNEE_REFINEMENT = np.linspace(0.92, 1.08, 9)  # covers the step between two trial knees
_FREE_KNEES = (0.07, 0.15, 0.27, 0.42, 0.6, 0.8)  # of the top speed; closer at low speed, where curves bend
_ABOVE_SLOWEST = 3  # a knee nearer to the slowest sample cannot be told from the preload
_VARYING = (0, 1, 2)  # exponents of the velocity, whose coefficients may change along the stroke
_INDEPENDENT = 400  # the most samples that count as independent, since the residuals are correlated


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
class Extras:
    """What a law has only where the loops clearly call for it."""

    varies: bool = False
    """Whether the damping changes along the stroke. The damper's curve is then that of mid-stroke."""
    stop: float = 0.0
    """The place beyond which, towards the nearer end of the stroke, a bump stop adds its rate; 0 for none."""

    def spring_columns(self, place: Array, degree: int) -> Array:
        beyond = [np.maximum(np.sign(self.stop) * (place - self.stop), 0)] if self.stop else []
        return np.column_stack([legendre.legvander(place, degree), *beyond])


@dataclass(frozen=True)
class Law:
    shape: Shape
    friction: bool
    """Whether the step in force at zero velocity is reported as Coulomb friction."""
    degree: int
    damper: Columns
    delay: Delay
    extras: Extras
    is_physical: bool
    values: Array
    """The coefficients of the spring, the damper, and any inertia, variation and transition, in order."""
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
        if not self.is_physical:
            return math.inf
        unknowns = len(self.values) + self.searched + self.delay.searched + bool(self.extras.stop)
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

    @property
    def has_linear_spring(self) -> bool:
        return self.degree == 1 and not self.extras.stop

    def _rows(self, columns: Array, first: int) -> Array:
        rows = np.zeros((len(columns), len(self.values)))
        rows[:, first : first + columns.shape[1]] = columns
        return rows

    def spring_rows(self, place: Array) -> Array:
        return self._rows(self.extras.spring_columns(place, self.degree), 0)

    def damper_rows(self, velocity: Array) -> Array:
        return self._rows(np.transpose(self.damper(velocity)), self.degree + 1 + bool(self.extras.stop))

    def variation(self, place: Array, velocity: Array) -> Array:
        """What the change along the stroke adds to the damper's force, with a row for each place."""
        last = len(self.values) - self.delay.pieces
        sizes = self.values[last - len(_VARYING) : last] if self.extras.varies else np.zeros(len(_VARYING))
        return np.outer(place, sizes @ [np.sign(velocity) * np.abs(velocity) ** n for n in _VARYING])


def _power(inward: float, outward: float, friction: bool) -> Columns:
    return lambda v: [np.maximum(v, 0) ** inward, -(np.maximum(-v, 0) ** outward), *[np.sign(v)] * friction]


def _broken(knees: tuple[float, ...], friction: bool) -> Columns:
    """The basis of a piecewise linear curve with a knee at each of these velocities."""
    return lambda v: [
        *_power(1, 1, friction)(v),
        *(np.sign(k) * np.maximum(np.sign(k) * (v - k), 0) for k in knees),
    ]


def solve_law(
    s: Samples,
    delay: Delay,
    extras: Extras,
    shape: Shape,
    friction: bool,
    degree: int,
    damper: Columns,
    searched: int = 0,
) -> Law:
    """Fit one law by linear least squares. `s` is taken under the same delay."""
    share = s.fade * delay.engaged(s.since_reversal)
    transition = delay.transition_columns(s.since_reversal, s.height)
    terms = np.column_stack(
        [
            extras.spring_columns(s.place, degree),
            *(share * c for c in damper(s.velocity)),
            *([] if s.acceleration is None else [s.acceleration]),
            *(
                share * s.place * np.sign(s.velocity) * np.abs(s.velocity) ** n
                for n in _VARYING * extras.varies
            ),
            *transition,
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
        extras,
        not transition or is_reloading(values[-delay.pieces :] @ np.array(transition) / (s.height + 1e-30)),
        values,
        inverse * len(s.force),
        variance,
        searched,
        rms=rms,
        correlation=max(float(np.mean(residuals[1:] * residuals[:-1])) / variance, 0),
        independent=min(len(s.force), _INDEPENDENT),
    )


def free_curve(s: Samples) -> Columns:
    slowest = _ABOVE_SLOWEST * float(np.abs(s.velocity).min())
    knees = (way * float(np.max(way * s.velocity)) * share for way in (1, -1) for share in _FREE_KNEES)
    return _broken(tuple(k for k in knees if abs(k) > slowest), True)


def every_law(s: Samples, delay: Delay, extras: Extras, degree: int) -> Iterator[Law]:
    solved = partial(solve_law, s, delay, extras)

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
    yield solved(Shape.FREE, False, degree, free_curve(s))
