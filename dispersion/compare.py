"""Whether sets of bursts differ in spread or in centre."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import special

from dispersion.estimators import rayleigh_sigma, sigma_interval
from dispersion.flags import LEVEL
from dispersion.geometry import Array

# Tuning values.
_POWER = 0.8  # the conventional chance of showing a real difference
_MOST_ROUNDS = 100_000  # more are not practical
_LEAST_BURSTS = 3  # the fewest whose centres give a covariance in two dimensions


@dataclass(frozen=True)
class Pool:
    """Several bursts, each about its own centre, so that re-aiming between them is not counted as scatter.

    For n hits in k bursts, `centres` is (k, 2) and `counts` is (k,). The pooled covariance is scatter / (n -
    k), and circular scatter has dof = 2 (n - k). The bursts are assumed to share one covariance.
    """

    n: int
    centres: Array
    counts: Array
    scatter: Array
    """Summed outer products of the deviations, (2, 2)."""

    @classmethod
    def of(cls, bursts: Sequence[Array]) -> Pool:
        centres, counts = np.array([b.mean(axis=0) for b in bursts]), np.array([len(b) for b in bursts])
        deviations = np.concatenate(bursts) - np.repeat(centres, counts, axis=0)
        return cls(int(counts.sum()), centres, counts, deviations.T @ deviations)

    @property
    def dof(self) -> int:
        return 2 * (self.n - len(self.centres))

    @property
    def squares(self) -> float:
        return float(np.trace(self.scatter))

    @property
    def centre(self) -> Array:
        return np.asarray(self.counts @ self.centres / self.n)

    @property
    def sigma(self) -> float | None:
        return rayleigh_sigma(self.squares, self.dof) if self.dof else None

    @property
    def sigma_ci95(self) -> tuple[float, float] | None:
        return sigma_interval(self.squares, self.dof) if self.dof else None


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """None marks a test that the data cannot support."""

    a: str
    b: str
    sigma_ratio: float | None
    sigma_ratio_ci95: tuple[float, float] | None
    p_value: float | None
    p_adjusted: float | None
    rounds_needed: int | None
    """For each of the two, to show a ratio of the size seen; None if already shown, or out of reach."""
    centre_distance: float
    centre_p_value: float | None
    centre_p_adjusted: float | None


def holm(p_values: Sequence[float | None]) -> list[float | None]:
    """Holm's step-down adjustment, which bounds the family-wise error rate under any dependence.

    With the m p values in ascending order, adjusted p(i) = min(1, max over j <= i of (m - j + 1) p(j)). None
    marks a test that could not be made, and is not counted in m.
    """
    made = sorted((p, i) for i, p in enumerate(p_values) if p is not None)
    adjusted: list[float | None] = [None] * len(p_values)
    running = 0.0
    for rank, (p, i) in enumerate(made):
        adjusted[i] = running = min(1.0, max(running, (len(made) - rank) * p))
    return adjusted


def rounds_to_tell(sigma_ratio: float, level: float, burst_length: float = math.inf) -> int | None:
    """Sample size of the two-sided F test: the rounds for each damper that give 80% power at `sigma_ratio`.

    The result is the least n, found by bisection, for which

        P(F(d, d) > F_quantile(1 - level / 2; d, d) / r^2) >= 0.8,    d = 2 (n - bursts),

    where r is the ratio or its inverse, whichever is above 1, and bursts = ceil(n / burst_length), at least
    1. The opposite tail is neglected. It assumes independent, circular normal hits. None means that 100,000
    rounds are not enough.
    """
    variance_ratio = max(sigma_ratio, 1 / sigma_ratio) ** 2

    def enough(n: int) -> bool:
        dof = 2 * (n - max(1, math.ceil(n / burst_length)))
        return (
            dof > 0
            and special.fdtrc(dof, dof, special.fdtri(dof, dof, 1 - level / 2) / variance_ratio) >= _POWER
        )

    low, high = 1, _MOST_ROUNDS
    if not enough(high):
        return None
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high


def _spread_test(a: Pool, b: Pool) -> tuple[float, tuple[float, float], float] | None:
    """Two-sided F test of equal variance: the ratio of the RMS sigmas, its 95% interval, and the p value.

        F = (squares_a / dof_a) / (squares_b / dof_b) ~ F(dof_a, dof_b)

    The ratio is sqrt(F), and its interval is sqrt(F / q) at the 97.5% and 2.5% quantiles q. It assumes
    independent, circular normal hits. The result is None if a pool has no scatter.
    """
    if not (a.squares and b.squares):
        return None
    f = (a.squares / a.dof) / (b.squares / b.dof)
    low, high = np.sqrt(f / special.fdtri(a.dof, b.dof, [0.975, 0.025]))
    p = 2 * min(special.fdtr(a.dof, b.dof, f), special.fdtrc(a.dof, b.dof, f))
    return math.sqrt(f), (float(low), float(high)), min(1.0, float(p))


def _centre_test(a: Pool, b: Pool) -> float | None:
    """The p value of Hotelling's T^2 test for unequal covariances (Krishnamoorthy and Yu's degrees of
    freedom).

    With V_i = S_i / n_i the covariance (2, 2) of each centre, m_i the degrees of freedom of S_i, V = V_a +
    V_b, and d the difference of the centres:

        T^2 = d' V^-1 d
        nu = 6 / sum_i [(tr((V_i V^-1)^2) + tr(V_i V^-1)^2) / m_i]
        T^2 (nu - 1) / (2 nu) ~ F(2, nu - 1), approximately

    Hits of one burst share its aim, so with three or more bursts on each side the bursts' centres are the
    observations. The result is None if either m_i is under 2, or V is singular.
    """
    if min(len(a.centres), len(b.centres)) >= _LEAST_BURSTS:
        a, b = Pool.of([a.centres]), Pool.of([b.centres])
    if min(a.dof, b.dof) < 4:
        return None
    parts = [pool.scatter / (pool.dof / 2) / pool.n for pool in (a, b)]
    if np.linalg.matrix_rank(parts[0] + parts[1]) < 2:
        return None
    inverse, shift = np.linalg.inv(parts[0] + parts[1]), a.centre - b.centre
    shares = [part @ inverse for part in parts]
    dof = 6 / sum(
        (np.trace(s @ s) + np.trace(s) ** 2) / (p.dof / 2) for s, p in zip(shares, (a, b), strict=True)
    )
    return float(special.fdtrc(2, dof - 1, shift @ inverse @ shift * (dof - 1) / (2 * dof)))


def compare(pools: Mapping[str, Pool]) -> list[Comparison]:
    """Compare every pair of pools. Holm's adjustment treats spread and centre as two separate families."""
    pairs = list(combinations(pools, 2))
    spreads = [_spread_test(pools[a], pools[b]) for a, b in pairs]
    centres = [_centre_test(pools[a], pools[b]) for a, b in pairs]
    adjusted = zip(holm([s[2] if s else None for s in spreads]), holm(centres), strict=True)
    results = []
    for (a, b), spread, centre, (p_spread, p_centre) in zip(pairs, spreads, centres, adjusted, strict=True):
        needed = None
        if spread and p_spread is not None and p_spread >= LEVEL:
            burst_length = float(np.concatenate([pools[a].counts, pools[b].counts]).mean())
            needed = rounds_to_tell(spread[0], LEVEL / len(pairs), burst_length)
        ratio, interval, p = spread or (None, None, None)
        results.append(
            Comparison(
                a=a,
                b=b,
                sigma_ratio=ratio,
                sigma_ratio_ci95=interval,
                p_value=p,
                p_adjusted=p_spread,
                rounds_needed=needed,
                centre_distance=math.dist(pools[a].centre, pools[b].centre),
                centre_p_value=centre,
                centre_p_adjusted=p_centre,
            )
        )
    return results
