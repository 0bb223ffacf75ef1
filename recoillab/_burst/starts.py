"""Models to start a search from. A search can end in the wrong place, so a doubtful one is run again."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from recoillab._burst.arrays import Array
from recoillab._burst.model import Model
from recoillab._burst.setting import Setting
from recoillab._burst.terms import BASIC
from recoillab._burst.terms.base import Term
from recoillab._burst.terms.load import Firing, FurtherKnock, Knock
from recoillab._burst.terms.stops import RearStop
from recoillab._burst.terms.structure import Ring, Support

_AFTER_LANDING = 1.2  # windows
_WORTH_KEEPING = 0.08  # of the largest knock
_PUSH_LENGTH, _PUSH_SIZE = 0.45, 0.4  # of the period, and of the first knock


def plain(setting: Setting) -> Model:
    stated = RearStop.as_stated(setting)
    return Model.of(setting, (*BASIC, stated) if stated else BASIC)


def first(setting: Setting) -> Iterator[Model]:
    """A kick at the front stop may be the rebound, with the round itself a little later."""
    yield (model := plain(setting))
    if (landings := np.array([r.landing for r in setting.rounds])).any():
        yield retimed(model, landings, _AFTER_LANDING * setting.window)


def retimed(model: Model, which: Array, shift: float) -> Model:
    """With those rounds' own values forgotten, and their times `shift` from their kicks'."""
    times = {Firing.kind: {"time": model.setting.times + shift}}
    return model.with_rounds(which, Model.of(model.setting, model.terms, times))


def afresh(found: Model) -> Iterator[Model]:
    """What is surest in `found`, with all else forgotten: first with a broad push, and then with none."""
    setting, values = found.setting, found.values
    terms: list[Term] = list(plain(setting).terms)
    kept = {Firing.kind: values[Firing.kind]}
    size = max(abs(values[knock.name]["size"]) for knock in found.all_of(Knock))
    for knock in found.all_of(FurtherKnock):
        own = values[knock.name]
        clear = not knock.clashes(setting, terms, values)
        if abs(own["size"]) > _WORTH_KEEPING * size and clear and not knock.is_push(setting, values):
            terms.append(FurtherKnock(knock.number, own["delay"], setting.window))
            kept[knock.name] = {"size": own["size"] / size * setting.speed, "jitter": own["jitter"]}
    for mode in (*found.all_of(Support), *found.all_of(Ring)):
        terms.append(mode)
        kept[mode.name] = {
            key: values[mode.name][key] for key in ("log frequency", "share") if key in values[mode.name]
        }
    length = _PUSH_LENGTH * setting.period
    push = FurtherKnock(max(knock.number for knock in found.all_of(Knock)) + 1, length / 2, length)
    yield Model.of(setting, (*terms, push), kept | {push.name: {"size": _PUSH_SIZE * setting.speed}})
    yield Model.of(setting, terms, kept)
