"""Which law describes a log, and which others fit about as well.

On a single sine, a force that is even in the velocity can come from a difference between compression and
extension, or from a nonlinear spring. So several laws are fitted, the Bayesian information criterion (BIC)
selects one, and its intervals are widened to cover the others that fit about as well.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from recoillab._base.arrays import Array
from recoillab._rig.cycles import Cycle
from recoillab._rig.delay import Delay, best_delay, force_rate, late, zoomed
from recoillab._rig.laws import Columns, Extras, Law, Shape, every_law, free_curve, solve_law
from recoillab._rig.samples import Pool, Samples, reversals

# Tuning values.
_DEGREES = (1, 2, 3, 4, 6)  # of the spring's polynomial; 6 follows a gas spring
_STOP_PLACES = (0.2, 0.97)  # of the half-stroke from its middle; nearer the end, a stop has too few samples
_LEAST_INDEPENDENT = 30  # however poor the fit, a loop has about this many features to go by
_MOST_DEGREE_IN_TRANSITION = 2  # a spring of a higher degree trades against a transition's free shape
_EARNED = 0.5  # of the variance without it: a delay or an extra that leaves more only mends a curve's form
_MOSTLY_NOISE = 0.25  # residuals that are less correlated leave too little for a delay to explain
_DELAY_SEARCHES = 2  # in turn with the search for the law; more change nothing that matters
_AS_GOOD = 4.0  # the difference in BIC within which a law's interval is included
_MORE_SPEEDS = 1.3  # the ratio of fast to slow samples, below which the log has only one speed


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


def _has_one_speed(velocity: Array) -> bool:
    return all(
        np.quantile(v, 0.95) < _MORE_SPEEDS * np.quantile(v, 0.05)
        for v in (velocity[velocity > 0], -velocity[velocity < 0])
    )


def _degrees(delay: Delay) -> list[int]:
    return [degree for degree in _DEGREES if not delay.pieces or degree <= _MOST_DEGREE_IN_TRANSITION]


def _refitted(pool: Pool, law: Law, delay: Delay, degree: int) -> Law:
    return solve_law(
        pool.at(delay), delay, law.extras, law.shape, law.friction, degree, law.damper, law.searched
    )


def _delayed(pool: Pool, law: Law) -> list[Law]:
    """The same form of law under each delay that the search for the best one tries."""
    tried: dict[Delay, Law] = {}

    def score(delay: Delay) -> float:
        if delay not in tried:
            tried[delay] = _refitted(pool, law, delay, min(law.degree, _degrees(delay)[-1]))
        return tried[delay].score

    best_delay(score, pool.shortest_period, pool.reach, pool.damping)
    return list(tried.values())


def _earned(laws: list[Law], prompt: list[Law]) -> list[Law]:
    """Those whose delay explains much of what the `prompt` laws leave, with no more curved a spring."""

    @cache
    def left(degree: int, extras: Extras) -> float:
        return min(law.variance for law in prompt if law.degree <= degree and law.extras == extras)

    return [
        law
        for law in laws
        if law.delay.searched
        and not (law.delay.pieces and law.shape is Shape.FREE)  # together these can draw a bump stop
        and law.variance < _EARNED * left(law.degree, law.extras)
    ]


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
    """The best law with each cause of a skewed loop, if it gains half as much as `best` over a plain law.

    At one frequency the causes differ only in the loop's harmonics, yet they leave different springs.
    """
    plain = _lowest([law for law in laws if not (law.delay.searched or law.extras.stop)])
    halfway = (best.score + plain.score) / 2
    causes = (
        [law for law in laws if law.delay.lag],
        [law for law in laws if law.delay.compliance],
        [law for law in laws if law.extras.stop],
        [law for law in laws if law.delay.pieces and best.extras.stop],
    )
    return [law for own in causes if own and (law := _lowest(own)).score < halfway]


def _candidates(pool: Pool, one_speed: bool) -> list[Law]:
    s, plain = pool.at(Delay()), Extras()
    shape = Shape.ONE_SPEED if one_speed else Shape.FREE
    flexible: Columns = (lambda v: [np.sign(v)]) if one_speed else free_curve(s)

    def probe(degree: int, extras: Extras = plain) -> Law:
        return solve_law(s, Delay(), extras, shape, False, degree, flexible)

    @cache
    def laws_with(delay: Delay, extras: Extras) -> list[Law]:
        shifted = pool.at(delay)
        if one_speed:
            return [solve_law(shifted, delay, extras, shape, False, n, flexible) for n in _degrees(delay)]
        return [law for degree in _degrees(delay) for law in every_law(shifted, delay, extras, degree)]

    stops = (
        probe(1, Extras(stop=zoomed(lambda place: probe(1, Extras(stop=place)).score, *ends)))
        for ends in ((-_STOP_PLACES[1], -_STOP_PLACES[0]), _STOP_PLACES)
    )
    called_for = [
        law.extras
        for law in (probe(_DEGREES[-1], Extras(varies=True)), _lowest(list(stops)))
        if law.variance < _EARNED * probe(_DEGREES[-1]).variance
    ]
    laws = list(prompt := [law for extras in (plain, *called_for) for law in laws_with(Delay(), extras)])
    simplest = _lowest(laws)
    only_noise_left = simplest.degree == 1 and not called_for and simplest.correlation < _MOSTLY_NOISE
    if only_noise_left or pool.damping <= 0:
        return laws

    def add_delays(form: Law) -> None:
        tried = _delayed(pool, form)
        if (delay := _lowest(tried).delay).searched:
            laws.extend(_earned(tried + laws_with(delay, form.extras), prompt))

    # The delay is sought under a free curve, and then under the best law so far, which blurs it less.
    add_delays(probe(_MOST_DEGREE_IN_TRANSITION))
    if called_for:  # a lag on a nonlinear spring looks like varying damping
        add_delays(_lowest(laws_with(Delay(), plain)))
    for _ in range(_DELAY_SEARCHES):
        add_delays(form := _lowest(laws))
        if _lowest(laws) is form:
            break
    return laws


def fit_laws(conditions: list[list[Cycle]]) -> LoopFit:
    """Fit every law to the cycles, which are grouped by test condition, and select by the lowest BIC."""
    pool = Pool(conditions)
    s = pool.at(Delay())
    one_speed = _has_one_speed(s.velocity)  # then only the force in each direction can be identified
    laws = _candidates(pool, one_speed)
    independent = _independent(pool, _lowest(laws))
    laws = [replace(law, independent=independent) for law in laws]
    best = _lowest(laws)
    rivals = [law for law in laws if law.score < best.score + _AS_GOOD]
    if pool.has_one_frequency:
        rivals += _other_causes(laws, best)
    if best.degree > 1:  # a nonlinear spring may curve more than the log can prove
        further = _refitted(pool, best, best.delay, best.degree + 2)
        rivals.append(replace(further, independent=independent))
    return LoopFit(best, rivals, s, one_speed, pool.has_one_frequency)
