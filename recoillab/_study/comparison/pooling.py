"""A damper's bursts together, as they were measured."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Literal

import numpy as np
from scipy import special

from recoillab._burst.result import Characterisation, Shot, travel_of
from recoillab._study.comparison.performance import AT_REST_POSITION, Contact, Estimate, Performance
from recoillab._study.result import Pooled

_UNRESOLVED_FORCE = 0.15  # half-width, over the value
_BETWEEN_BURSTS = 0.03  # half-width: one burst's strongest round against another's
_SHORT_STROKE = 0.85  # of the usual: with no impulse to go by, such a round is taken for a weak one
_UPSET_ROUNDS = 3  # a weak round and those that it throws off


def best_known(
    analyses: list[Characterisation], key: Literal["impulse_ns", "transmitted_force_n"]
) -> list[Characterisation]:
    """Those that have the figure; and only those that measured it, if any did."""
    known = [a for a in analyses if a[key] is not None]
    return [a for a in known if a["load_source"] == "sensors"] or known


def _is_lower_bound(analyses: list[Characterisation]) -> bool:
    """Whether a load cell missed the tip of a peak in any of them, so that the greatest force is unknown."""
    measured = (a for a in analyses if a["load_source"] == "sensors" and a["transmitted_force_n"])
    return not all(a["transmitted_force_resolved"] for a in measured)


def pool_bursts(analyses: list[Characterisation]) -> Pooled:
    """Totals, means weighted by shots, and worst cases."""
    fired = [a for a in analyses if a["shots"]]

    def mean(key: Literal["rate_rpm", "impulse_ns"], over: list[Characterisation]) -> float | None:
        known = [(value, len(a["shots"])) for a in over if (value := a[key]) is not None]
        return float(np.average([v for v, _ in known], weights=[n for _, n in known])) if known else None

    def total(key: Literal["rear_stop_contacts", "front_stop_contacts"]) -> int | None:
        known = [count for a in fired if (count := a[key]) is not None]
        return sum(known) if known else None

    loaded = best_known(fired, "impulse_ns")
    hardest = max(
        best_known(fired, "transmitted_force_n"), key=lambda a: a["transmitted_force_n"] or 0, default=None
    )
    scatters = [
        (b["position_at_firing_sd_mm"] or 0, b["shot_count"] - 1)
        for a in fired
        for b in a["bursts"]
        if b["shot_count"] > 1
    ]
    dof = sum(n for _, n in scatters)
    return {
        "shots": sum(len(a["shots"]) for a in fired) if fired else None,
        "rate_rpm": mean("rate_rpm", fired),
        "impulse_ns": mean("impulse_ns", loaded),
        "impulse_source": loaded[0]["load_source"] if loaded else None,
        "rear_stop_contacts": total("rear_stop_contacts"),
        "front_stop_contacts": total("front_stop_contacts"),
        "transmitted_force_n": hardest["transmitted_force_n"] if hardest else None,
        "transmitted_force_n_ci95": hardest["transmitted_force_n_ci95"]
        if hardest and not _is_lower_bound(fired)
        else None,
        "force_source": hardest["load_source"] if hardest else None,
        "max_travel_mm": max((travel_of(a) for a in fired), default=None),
        "max_travel_is_lower_bound": any(a["max_travel_is_lower_bound"] for a in fired),
        "position_at_firing_sd_mm": math.sqrt(sum(sd**2 * n for sd, n in scatters) / dof) if dof else None,
        "position_at_firing_dof": dof,
        "sigma_mm": None,
    }


def _weak(shots: list[Shot]) -> list[bool]:
    strokes = [(shot["peak_mm"] or math.inf) - (shot["position_at_firing_mm"] or 0) for shot in shots]
    short = np.array(strokes) < _SHORT_STROKE * np.median(strokes)
    return [
        bool(guess if shot["weak"] is None else shot["weak"])
        for shot, guess in zip(shots, short, strict=True)
    ]


def _regular(a: Characterisation) -> Iterator[tuple[Shot, bool]]:
    """The rounds that no weak one has upset, each with whether another follows it in its burst."""
    shots = a["shots"]
    upset = np.convolve(_weak(shots), np.ones(_UPSET_ROUNDS))[: len(shots)] > 0
    for i in np.flatnonzero(~upset).tolist():
        yield shots[i], i + 1 < len(shots) and shots[i + 1]["burst"] == shots[i]["burst"]


def _contact(struck: list[bool | None], ever: bool) -> Contact | None:
    """One contact among many rounds may be chance."""
    if not (known := [flag for flag in struck if flag is not None]):
        return None
    return Contact(ever or any(known), sum(known) > 1 or all(known))


def _scatter(positions: list[list[float]]) -> Estimate | None:
    """The pooled standard deviation of the positions, with its 95% chi-square interval: s sqrt(ν / χ²)."""
    if not (dof := sum(len(part) - 1 for part in positions if part)):
        return None
    sd = math.sqrt(sum(len(part) * np.var(part) for part in positions if part) / dof)
    return Estimate(sd, *(sd * math.sqrt(dof / special.chdtri(dof, p)) for p in (0.025, 0.975)))


def _contacts(fired: list[Characterisation], stop_mm: float) -> tuple[Contact | None, Contact | None]:
    """With the rear stop, and with the front stop between rounds."""
    regular = [pair for a in fired for pair in _regular(a)]
    judged = any(a["rear_stop_contacts"] is not None for a in fired)
    past_the_stop: list[bool | None] = [(shot["peak_mm"] or 0) > stop_mm for shot, _ in regular if judged]
    often = any((a["front_stop_contacts"] or 0) > 1 for a in fired)  # a weak round may not explain them all
    return (
        _contact(past_the_stop, max(map(travel_of, fired)) > stop_mm),
        _contact([shot["hit_front_stop"] for shot, followed in regular if followed], often),
    )


def _force(fired: list[Characterisation], strikes: bool) -> Estimate | None:
    """None if it cannot be compared. `strikes` says that the regular rounds strike a stop."""
    pooled = pool_bursts(fired)
    # A return impact after a weak round says nothing of the damper, and may be its hardest blow.
    upset = any(a["transmitted_force_at_stop"] and any(_weak(a["shots"])) for a in fired)
    if not (force := pooled["transmitted_force_n"]) or (upset and not strikes):
        return None
    if _is_lower_bound(fired):
        return Estimate(force, (1 - _BETWEEN_BURSTS) * force, math.inf)
    low, high = pooled["transmitted_force_n_ci95"] or (0, 2 * _UNRESOLVED_FORCE * force)
    return Estimate.within(force, math.hypot((high - low) / 2, _BETWEEN_BURSTS * force))


def _firing_positions(a: Characterisation) -> list[float]:
    return [shot["position_at_firing_mm"] or 0 for shot, _ in _regular(a)]


def as_measured(
    analyses: list[Characterisation], stop_mm: float, stroke_mm: float, has_stops: bool = True
) -> Performance | None:
    """As it was fired. Its bursts had rounds of their own, which widens each figure.

    Unless it `has_stops`, a rear contact stands for more travel than is allowed.
    """
    if not (fired := [a for a in analyses if a["shots"]]):
        return None
    rear, front = _contacts(fired, stop_mm)
    strikes = any(contact and contact.sure for contact in (rear, front))
    travel, slide = max(map(travel_of, fired)), max(abs(a["base_slide_mm"] or 0) for a in fired)
    positions = list(map(_firing_positions, fired))
    later = [position for own in positions for position in own[1:]]
    return Performance(
        stroke=stroke_mm,
        force=_force(fired, strikes),
        travel=Estimate(
            travel, max((1 - _BETWEEN_BURSTS) * travel - slide, 0), (1 + _BETWEEN_BURSTS) * travel
        ),
        scatter=None if slide else _scatter(positions),
        has_stops=has_stops,
        rear=rear,
        front=front,
        resting=not later
        or (has_stops and (strikes or bool(np.median(later) < AT_REST_POSITION * stroke_mm))),
    )
