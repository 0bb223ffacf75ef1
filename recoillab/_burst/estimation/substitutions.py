"""Terms that are apt to stand in for others. Each function gives a move's name and the model to try."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from recoillab._burst.estimation.initial_guesses import clear_pulses
from recoillab._burst.estimation.least_squares import BurstFit
from recoillab._burst.model.model import Model
from recoillab._burst.model.terms.base import Term
from recoillab._burst.model.terms.damper import BlowOff, Damping, SeriesCompliance
from recoillab._burst.model.terms.further_pulses import FurtherPulse
from recoillab._burst.model.terms.hysteresis import Friction, MaxwellArm
from recoillab._burst.model.terms.load import Firing, ForcePulse, Shape
from recoillab._burst.model.terms.ring import Ring, SensorLag, ShakenRing, Shaking, StruckRing
from recoillab._burst.model.terms.stops import RearStop
from recoillab._burst.model.trajectory import Trajectory

Substitutes = Iterator[tuple[str, Model]]
_NEAR_THE_TOP = 0.75  # of the greatest travel
_OTHER_LENGTHS = (1.6, 0.65)  # factors on a pulse's length, at which a ring's phase has turned over
_LOW_KNEE = 0.1  # of a force pulse's velocity
_SOME_FRICTION = 0.05  # of the force that holds the mount, to start from
_LONGER = 1.5  # times a sustained force's length, its impulse and the damping: beyond a local optimum
_PATCH = 0.25  # of a sustained force's impulse
_ON_A_SPRING = {"by load": -0.8, "by absorber": 0.8}  # near the gains of a marker on a spring


def rear_stops(fit: BurstFit) -> Substitutes:
    """A forward force pulse near the end of the stroke may be the rear stop."""
    model, motion = fit.model, Trajectory.of(fit)
    for force_pulse in model.all_of(FurtherPulse):
        if RearStop.kind not in model.values and model.values[force_pulse.name]["size"] < 0:
            places = motion.at(force_pulse.onsets(model.values), motion.travel)
            places = places[places > _NEAR_THE_TOP * motion.travel.max()]
            if len(places) > len(fit.pieces[0].own) / 2:
                stop = RearStop(float(np.median(places)))
                yield f"rear stop for {force_pulse.name}", model.without(force_pulse).with_term(stop, {})


def _shapes(model: Model) -> Substitutes:
    """A ring, or a force pulse close behind the first, may only be making up for the first force pulse's
    shape.
    """
    vague = [
        force_pulse for force_pulse in model.all_of(FurtherPulse) if force_pulse not in clear_pulses(model)
    ]
    for term in (
        *model.all_of(Ring),
        *(force_pulse for force_pulse in vague if force_pulse.is_brief(model.problem)),
    ):
        other, shape = model.without(term), Shape(ForcePulse())
        yield f"shape for {term.name}", other if shape in other.terms else other.with_term(shape, {})


def _shaken_rings(model: Model) -> Substitutes:
    """A ring that is both struck and shaken may be only shaken, by a force pulse of another length."""
    for ring in model.all_of(StruckRing) if Shaking.kind in model.values else ():
        own, length = model.values[ring.name], model.values[ForcePulse().name]["log length"]
        shaken = model.without(ring).with_term(ShakenRing(math.exp(own["log frequency"])), _ON_A_SPRING)
        for factor in _OTHER_LENGTHS:
            yield (
                f"shaken by {factor}",
                shaken.with_values({ForcePulse().name: {"log length": length + math.log(factor)}}),
            )


def _friction(model: Model) -> Substitutes:
    """A knee at a low velocity may only be the step that friction makes."""
    if BlowOff(-1).name in model.values and Friction.kind not in model.values:
        linear = {key: model.values[Damping.kind][key] for key in ("recoil", "back")}
        for valve in model.all_of(BlowOff):
            if math.exp((own := model.values[valve.name])["log knee"]) < _LOW_KNEE * model.problem.velocity:
                linear["recoil" if valve.direction > 0 else "back"] -= own["relief"]
                model = model.without(valve)
        start = {"amount": _SOME_FRICTION * model.problem.force}
        yield "friction for a knee", model.with_values({Damping.kind: linear}).with_term(Friction(), start)


def _sensor_lag(model: Model) -> Substitutes:
    """A Maxwell arm or a series compliance may only be rounding off the impacts, as a slow sensor does."""
    lags: list[Term] = [*model.all_of(MaxwellArm), *model.all_of(SeriesCompliance)]
    if (
        lags
        and SensorLag.offers(model.problem, model.terms, model.values)
        and SensorLag.kind not in model.values
    ):
        time = SensorLag().priors(model.problem)["time"].sd / 2
        for term in lags:
            model = model.without(term)
        earlier = model.with_values({Firing.kind: {"time": model.values[Firing.kind]["time"] - time}})
        yield "sensor's lag for the damper's", earlier.with_term(SensorLag(), {"time": time})


def _longer_sustained_force(model: Model) -> Substitutes:
    """A sustained force trades against the damping, and a faint force pulse may only be patching its tail."""
    problem, values = model.problem, model.values
    for push in model.all_of(FurtherPulse):
        own, length = values[push.name], push.duration(values)
        if own["size"] <= 0 or not push.is_slow(problem, values):
            continue
        other = model
        for patch in model.all_of(FurtherPulse):
            near = abs(values[patch.name]["delay"] - own["delay"]) < length
            if patch != push and near and abs(values[patch.name]["size"]) < _PATCH * own["size"]:
                other = other.without(patch)
        longer = FurtherPulse(push.number, own["delay"] + (_LONGER - 1) * length / 4, _LONGER * length)
        other = other.without(push).with_term(longer, {"size": _LONGER * own["size"]})
        firmer = {Damping.kind: {"recoil": _LONGER * values[Damping.kind].get("recoil", 0)}}
        yield f"longer {push.name}", other.with_values(firmer) if problem.known.recoil is None else other


def substitutes(fit: BurstFit) -> Substitutes:
    yield from rear_stops(fit)
    yield from _longer_sustained_force(fit.model)
    yield from _shapes(fit.model)
    yield from _shaken_rings(fit.model)
    yield from _friction(fit.model)
    yield from _sensor_lag(fit.model)
