"""The absorber's four figures, summed over the mount, whatever laws were fitted to it."""

from __future__ import annotations

import math
from typing import Any, cast

import numpy as np

from recoillab._absorber import integrator as core
from recoillab._absorber.description import AbsorberModel
from recoillab._base.arrays import Array
from recoillab._burst.estimation.least_squares import BurstFit
from recoillab._burst.model.model import Model
from recoillab._burst.model.problem import Piece
from recoillab._burst.model.terms import changes_damping
from recoillab._burst.model.terms.base import Forces, Term
from recoillab._burst.model.terms.damper import CreepingFriction
from recoillab._burst.model.terms.departures import KnownElements, Tolerance
from recoillab._burst.model.terms.hysteresis import Friction, arm_forces
from recoillab._burst.model.terms.laws import Element, SpringLaw
from recoillab._burst.model.terms.load import Detail, ForcePulse
from recoillab._burst.model.terms.ring import Shaking
from recoillab._burst.model.terms.spring import Centring
from recoillab._burst.model.terms.stops import FrontStop, RearStop
from recoillab._burst.model.trajectory import followed
from recoillab._burst.result import Absorber
from recoillab._burst.uncertainty.budget import UncertaintyBudget, interval

KEYS = ("stiffness_n_m", "preload_n", "damping_recoil_ns_m", "damping_return_ns_m")
_HELD = ("stiffness", "preload", "recoil", "back")  # their names in a KnownAbsorber
_UNRESOLVED = 0.5  # half-width of the interval, over the value
_SURE_STOP = 0.15  # spread of the logarithm of its frequency
_NUDGE = 1e-4  # of a parameter's prior standard deviation
OVER_IMPULSE = 2.0  # these are this much less sure than the impulse, from the choice of terms
_SMALL_PRELOAD = 0.1  # of the spring's force over the span
_LINEAR_WITHIN = 0.02  # of the damping force, RMS


def _laws(model: Model) -> list[Term]:
    return [term for term in model.terms if isinstance(term, Element) and not isinstance(term, Tolerance)]


def _figures(fit: BurstFit, model: Model) -> Array:
    """Stiffness, preload and the damping each way, for each unit of mass, along `fit`'s motion.

    The stiffness is the secant (S(s) - S(0)) / s over the travel s. The equivalent viscous damping takes the
    same energy:
    c = ∫ F q dt / ∫ q² dt, with q the piston's velocity.
    """
    problem, work, squares = model.problem, np.zeros(2), np.zeros(2)
    for run in fit.runs:
        forces = Forces.none(problem, run.piece)
        for term in _laws(model):
            term.apply(model.values, problem, run.piece, forces)
        absorber, travel, kept = forces.absorber, run.rows[core.TRAVEL], followed(run)
        velocity, moving = run.rows[core.PISTON_VELOCITY] * kept, run.rows[core.TRAVEL_VELOCITY] * kept
        beside = run.rows[core.SLIP] * absorber.friction_at(travel) + arm_forces(absorber.arms, run)
        ways, piston_ways = (np.array([np.maximum(v, 0), np.minimum(v, 0)]) for v in (moving, velocity))
        work = work + piston_ways @ (forces.fade * absorber.damper_at(travel, velocity)) + ways @ beside
        squares = squares + piston_ways @ velocity
    return np.array([*_spring_figures(model, absorber), *(work / np.maximum(squares, 1e-30))])


def _spring_figures(model: Model, absorber: AbsorberModel) -> tuple[float, float]:
    """A centred spring has its preload on each side of the rest position."""
    problem, centring = model.problem, model.values.get(Centring.kind, {}).get("rearward", 0.0)
    stiffness = (float(absorber.spring_at(problem.reach)) - absorber.preload - centring) / problem.reach
    return stiffness, absorber.preload * problem.front_stop + centring


def spring_figures(model: Model, piece: Piece) -> Array:
    """The stiffness and the preload, for each unit of mass."""
    return np.array(_spring_figures(model, model.forces(piece).absorber))


def model_terms(model: Model, mass: float) -> list[dict[str, Any]]:
    """What the model holds besides its force pulses and a linear absorber."""
    return [
        {
            "name": Friction.kind if isinstance(term, CreepingFriction) else term.name,
            **term.figures(model.values, model.problem, mass),
        }
        for term in model.terms
        if term.amplitudes and not isinstance(term, ForcePulse | Detail | Shaking)
    ]


def _slopes(fit: BurstFit, figures: Array) -> Array:
    model, layout = fit.model, fit.model.layout
    laws = {term.name for term in _laws(model)}
    slopes = np.zeros((len(figures), len(model.vector)))
    for (term, _), place in layout.places.items():
        if term in laws and (nudge := _NUDGE * layout.sd[place]):
            vector = model.vector.copy()
            vector[place] += nudge
            slopes[:, place] = (
                _figures(fit, Model(model.problem, model.terms, layout, vector)) - figures
            ) / nudge
    return slopes


def _is_linear(fit: BurstFit) -> bool:
    """Whether a linear damping each way gives the force of the damper, the friction and the arms."""
    rows = np.hstack([run.rows[:, followed(run)] for run in fit.runs])
    fade = np.concatenate([run.forces.fade[followed(run)] for run in fit.runs])
    force = rows[core.DAMPER] / fade + rows[core.SLIP] * rows[core.SLIDING] + rows[core.ARMS]
    ways = np.column_stack(
        [np.maximum(rows[core.PISTON_VELOCITY], 0), np.minimum(rows[core.PISTON_VELOCITY], 0)]
    )
    left = force - ways @ np.linalg.lstsq(ways, force)[0]
    return bool(np.linalg.norm(left) <= _LINEAR_WITHIN * np.linalg.norm(force))


def departures(fit: BurstFit) -> dict[str, float]:
    """By what share the stiffness, the preload and each damping differ from a rig's, or exceed a design's
    range.

    The mount's own friction and the oil's fade are no departure. The spring's shares are of its force at
    mid-travel.
    """
    model, problem, known = fit.model, fit.model.problem, fit.model.problem.known
    if known.elements is None:
        return {}
    basic = [term for term in model.terms if not term.amplitudes]
    changed = [t for t in model.terms if (t.amplitudes and isinstance(t, SpringLaw)) or changes_damping(t)]
    found = _figures(fit, Model.of(problem, basic + changed, model.values))

    def as_known(**places: float) -> Array:
        nominal = {one.name: 0.0 for one in known.ranges} | places
        return _figures(
            fit, Model.of(problem, basic, model.values).with_values({KnownElements.kind: nominal})
        )

    given = as_known()
    allowed = sum(
        np.abs([as_known(**{one.name: end}) - given for end in (-1, 1)]).max(axis=0) for one in known.ranges
    )
    middle = abs(given[1] + given[0] * problem.reach / 2) or problem.force
    shares = np.maximum(np.abs(found - given) - allowed, 0) / np.maximum(
        [2 * middle / problem.reach, middle, *given[2:]], 1e-30
    )
    held = [name for name in _HELD if name != "preload" or problem.front_stop]
    return {
        name: float(share)
        for name, share in zip(_HELD, shares, strict=True)
        if name in held and getattr(known, name) is not None
    }


def _held_fixed(fit: BurstFit) -> list[bool]:
    problem, moved = fit.model.problem, departures(fit)
    return [
        getattr(problem.known, name) is not None
        and not (problem.known.ranges or moved.get(name))
        and not (name == "preload" and fit.model.all_of(Centring))
        for name in _HELD
    ]


def absorber(budget: UncertaintyBudget, mass: float, model_share: float, scale_share: float) -> Absorber:
    fit, model = budget.fit, budget.fit.model
    signal, values, figures = model.problem.signal, model.values, _figures(fit, model)
    own_sd, fixed = budget.own_sd(_slopes(fit, figures)), _held_fixed(fit)
    model_spread = budget.model_spread(lambda rival: _figures(rival, rival.model))
    result: dict[str, Any] = {}
    for i, key in enumerate(KEYS):
        # A preload near zero is resolved when it is small compared with the spring's own force.
        preload = key == "preload_n"
        size = max(figures[i], _SMALL_PRELOAD * figures[0] * signal.span) if preload else figures[i]
        sd = math.hypot(own_sd[i], model_spread[i], OVER_IMPULSE * model_share * size) * (
            not fixed[i] or own_sd[i] > 0
        )
        low, high = interval(mass * figures[i], mass * sd, scale_share * (preload and not fixed[i]))
        known = fixed[i] or (
            high - low <= 2 * _UNRESOLVED * mass * size and (signal.zero_known or not preload)
        )
        result[key], result[f"{key}_ci95"] = (mass * figures[i], [low, high]) if known else (None, None)

    stop = model.layout.places[FrontStop.kind, "log frequency"]
    struck = any(run.rows[core.TRAVEL, followed(run)].min() < -3 * signal.noise for run in fit.runs)
    sure = struck and budget.covariance[stop, stop] < _SURE_STOP**2
    rear = values.get(RearStop.kind)
    return cast(Absorber, result) | {
        "linear": _is_linear(fit),
        "held_fixed": [key for key, held in zip(KEYS, fixed, strict=True) if held],
        "front_stop_stiffness_n_m": mass * math.exp(2 * model.vector[stop]) if sure else None,
        "rear_stop_mm": 1e3 * (rear["place"] + values[FrontStop.kind]["home"]) if rear else None,
    }
