"""Initial guesses. Stepwise selection can end in a local optimum, so it may be run from several."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from recoillab._base.arrays import Array
from recoillab._burst.model.model import Model
from recoillab._burst.model.problem import FitProblem
from recoillab._burst.model.terms import BASIC
from recoillab._burst.model.terms.further_pulses import FurtherPulse
from recoillab._burst.model.terms.load import Firing, ForcePulse
from recoillab._burst.model.terms.ring import Ring
from recoillab._burst.model.terms.stops import RearStop
from recoillab._burst.model.terms.support import Support

_AFTER_RETURN_IMPACT = 1.2  # time scales
_STRONG = 0.13  # of the largest force pulse
_APART = 0.6  # of two force pulses' lengths together
_ROCKING, _ROCKING_ROUNDS = (0.4, 3.0), 2  # radians a time scale, and how long it is looked for
_CLEAR_ROCKING = 2  # noises
_USUAL_SHARE = 0.6  # the moving mass over a support's
_SUSTAINED_FORCE_LENGTH, _SUSTAINED_FORCE_SIZE = 0.45, 0.4  # of the period, and of the first force pulse


def _with_support(model: Model) -> Model | None:
    """If the mount rocks on after it has returned. It then rides the support, and lowers its frequency."""
    problem, signal = model.problem, model.problem.signal
    after = signal.t > problem.times[-1] + 2 * problem.time_scale
    landed = np.flatnonzero(after & (signal.x < 0))
    start = signal.t[landed[0]] if len(landed) else np.inf
    rows = slice(*np.searchsorted(signal.t, [start, start + _ROCKING_ROUNDS * problem.period]))
    t, x = signal.t[rows], signal.x[rows]
    if len(t) < 8 or model.all_of(Support):
        return None
    omegas = np.geomspace(*_ROCKING, 80) / problem.time_scale
    sizes = 2 * np.abs(np.exp(1j * np.outer(omegas, t)) @ (x - x.mean())) / len(t)
    omega = float(omegas[np.argmax(sizes)])
    if sizes.max() < _CLEAR_ROCKING * signal.noise or omega * np.ptp(t) < 3 * np.pi:
        return None
    return model.with_term(Support(omega * math.sqrt(1 + _USUAL_SHARE)), {"share": _USUAL_SHARE})


def _plain(problem: FitProblem) -> Model:
    stated = RearStop.as_stated(problem)
    return Model.of(problem, (*BASIC, stated) if stated else BASIC)


def first(problem: FitProblem) -> Iterator[Model]:
    """A velocity step at the front stop may be the rebound, with the round itself a little later."""
    yield (model := _plain(problem))
    if (landings := np.array([r.landing for r in problem.rounds])).any():
        yield retimed(model, landings, _AFTER_RETURN_IMPACT * problem.time_scale)


def retimed(model: Model, which: Array, shift: float) -> Model:
    """With those rounds' own values forgotten, and their times `shift` from their velocity steps'."""
    times = {Firing.kind: {"time": model.problem.times + shift}}
    return model.with_rounds(which, Model.of(model.problem, model.terms, times))


def clear_pulses(model: Model) -> list[FurtherPulse]:
    """Those that are strong, brief and apart from the others, as no other term could be."""
    problem, values = model.problem, model.values
    largest = max(abs(values[force_pulse.name]["size"]) for force_pulse in model.all_of(ForcePulse))
    clear: list[FurtherPulse] = []
    for force_pulse in sorted(
        model.all_of(FurtherPulse), key=lambda force_pulse: -abs(values[force_pulse.name]["size"])
    ):
        own = values[force_pulse.name]
        apart = all(
            abs(own["delay"] - values[other.name].get("delay", 0))
            > _APART * (force_pulse.duration(values) + other.duration(values))
            for other in (ForcePulse(), *clear)
        )
        clear += [force_pulse] * (
            apart and not force_pulse.is_slow(problem, values) and abs(own["size"]) > _STRONG * largest
        )
    return clear


def skeletons(found: Model) -> list[Model]:
    """Models with only the surest terms of `found`: on a rigid support, and on each likely flexing one."""
    problem, values = found.problem, found.values
    model = _plain(problem).with_values({Firing.kind: values[Firing.kind]})
    for stop in found.all_of(RearStop) if RearStop.kind not in model.values else ():
        model = model.with_term(stop, values[stop.name])
    largest = max(abs(values[force_pulse.name]["size"]) for force_pulse in found.all_of(ForcePulse))
    for force_pulse in clear_pulses(found):
        own = values[force_pulse.name]
        start = {"size": own["size"] / largest * problem.velocity, "jitter": own["jitter"]}
        model = model.with_term(FurtherPulse(force_pulse.number, own["delay"], problem.time_scale), start)
    for ring in found.all_of(Ring):
        model = model.with_term(ring, {"log frequency": values[ring.name]["log frequency"]})
    supports = [model.with_term(support, values[support.name]) for support in found.all_of(Support)]
    return [model, *filter(None, [_with_support(model)]), *supports]


def with_sustained_force(model: Model) -> Model:
    problem = model.problem
    length = _SUSTAINED_FORCE_LENGTH * problem.period
    push = FurtherPulse(
        max(force_pulse.number for force_pulse in model.all_of(ForcePulse)) + 1, length / 2, length
    )
    return model.with_term(push, {"size": _SUSTAINED_FORCE_SIZE * problem.velocity})
