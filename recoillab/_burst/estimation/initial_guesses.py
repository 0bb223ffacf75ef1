"""Models to start a search from. A search can end in the wrong place, so a doubtful one is run again."""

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

_AFTER_LANDING = 1.2  # windows
_STRONG = 0.13  # of the largest knock
_APART = 0.6  # of two knocks' lengths together
_ROCKING, _ROCKING_ROUNDS = (0.4, 3.0), 2  # radians a window, and how long it is looked for
_CLEAR_ROCKING = 2  # noises
_USUAL_SHARE = 0.6
_PUSH_LENGTH, _PUSH_SIZE = 0.45, 0.4  # of the period, and of the first knock


def _with_support(model: Model) -> Model | None:
    """If the mount rocks on after it has landed. It then rides the support, and lowers its frequency."""
    setting, signal = model.setting, model.setting.signal
    after = signal.t > setting.times[-1] + 2 * setting.window
    landed = np.flatnonzero(after & (signal.x < 0))
    start = signal.t[landed[0]] if len(landed) else np.inf
    rows = slice(*np.searchsorted(signal.t, [start, start + _ROCKING_ROUNDS * setting.period]))
    t, x = signal.t[rows], signal.x[rows]
    if len(t) < 8 or model.all_of(Support):
        return None
    omegas = np.geomspace(*_ROCKING, 80) / setting.window
    sizes = 2 * np.abs(np.exp(1j * np.outer(omegas, t)) @ (x - x.mean())) / len(t)
    omega = float(omegas[np.argmax(sizes)])
    if sizes.max() < _CLEAR_ROCKING * signal.noise or omega * np.ptp(t) < 3 * np.pi:
        return None
    return model.with_term(Support(omega * math.sqrt(1 + _USUAL_SHARE)), {"share": _USUAL_SHARE})


def _plain(setting: FitProblem) -> Model:
    stated = RearStop.as_stated(setting)
    return Model.of(setting, (*BASIC, stated) if stated else BASIC)


def first(setting: FitProblem) -> Iterator[Model]:
    """A kick at the front stop may be the rebound, with the round itself a little later."""
    yield (model := _plain(setting))
    if (landings := np.array([r.landing for r in setting.rounds])).any():
        yield retimed(model, landings, _AFTER_LANDING * setting.window)


def retimed(model: Model, which: Array, shift: float) -> Model:
    """With those rounds' own values forgotten, and their times `shift` from their kicks'."""
    times = {Firing.kind: {"time": model.setting.times + shift}}
    return model.with_rounds(which, Model.of(model.setting, model.terms, times))


def clear_knocks(model: Model) -> list[FurtherPulse]:
    """Those that are strong, brief and apart from the others, as no other term could be."""
    setting, values = model.setting, model.values
    largest = max(abs(values[knock.name]["size"]) for knock in model.all_of(ForcePulse))
    clear: list[FurtherPulse] = []
    for knock in sorted(model.all_of(FurtherPulse), key=lambda knock: -abs(values[knock.name]["size"])):
        own = values[knock.name]
        apart = all(
            abs(own["delay"] - values[other.name].get("delay", 0))
            > _APART * (knock.duration(values) + other.duration(values))
            for other in (ForcePulse(), *clear)
        )
        clear += [knock] * (
            apart and not knock.is_slow(setting, values) and abs(own["size"]) > _STRONG * largest
        )
    return clear


def skeletons(found: Model) -> list[Model]:
    """What is surest in `found`, with all else forgotten: on a rigid support, and on each likely one."""
    setting, values = found.setting, found.values
    model = _plain(setting).with_values({Firing.kind: values[Firing.kind]})
    for stop in found.all_of(RearStop) if RearStop.kind not in model.values else ():
        model = model.with_term(stop, values[stop.name])
    largest = max(abs(values[knock.name]["size"]) for knock in found.all_of(ForcePulse))
    for knock in clear_knocks(found):
        own = values[knock.name]
        start = {"size": own["size"] / largest * setting.speed, "jitter": own["jitter"]}
        model = model.with_term(FurtherPulse(knock.number, own["delay"], setting.window), start)
    for ring in found.all_of(Ring):
        model = model.with_term(ring, {"log frequency": values[ring.name]["log frequency"]})
    supports = [model.with_term(support, values[support.name]) for support in found.all_of(Support)]
    return [model, *filter(None, [_with_support(model)]), *supports]


def with_push(model: Model) -> Model:
    setting = model.setting
    length = _PUSH_LENGTH * setting.period
    push = FurtherPulse(max(knock.number for knock in model.all_of(ForcePulse)) + 1, length / 2, length)
    return model.with_term(push, {"size": _PUSH_SIZE * setting.speed})
