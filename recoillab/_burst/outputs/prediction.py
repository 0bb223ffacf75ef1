"""What a design predicts under the measured load, to compare its prototype with."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from _diagnostics import Diagnostic
from design._physics.force_history import ForceHistory
from design.dynamics import MOST_ROUNDS
from design.numerics import DesignError
from design.requirements import Mount
from recoillab._absorber.simulation import fire
from recoillab._base.arrays import Array
from recoillab._burst.inputs.fit_inputs import FitInputs
from recoillab._burst.messages import UNLIKE_KNOWN
from recoillab._burst.result import Characterisation, Prediction

_USUAL_STOP = 420  # rad/s, of the mass on a rubber stop, where the trace does not show its stiffness
_LONE_ROUND_HZ = 0.5  # with no rate, each round is fired from rest
_MARGIN = 0.03  # of a figure: the rounds' uneven timing, which the simulation leaves out, moves it so much


def _mount(result: Characterisation, mass: float) -> Mount:
    load, impulse, absorber = result["load"], result["impulse_ns"], result["absorber"]
    assert load and impulse
    history = ForceHistory(tuple(time - load["time_s"][0] for time in load["time_s"]), tuple(load["force_n"]))
    return Mount(
        mass=mass,
        impulse=impulse,
        strongest_impulse=impulse,
        pulse=math.pi * history.gross[0] / (2 * history.peak),
        absorbers=1,
        stop_stiffness=(absorber and absorber["front_stop_stiffness_n_m"]) or mass * _USUAL_STOP**2,
        history=history,
    )


def _predicted(result: Characterisation, inputs: FitInputs) -> Prediction:
    """The range spans the corners that each parameter's own effect points to."""
    known, mount = inputs.absorber, _mount(result, inputs.mass or 1)
    assert known.elements
    line = (known.preload or 0) + (known.stiffness or 0) * known.elements.travels
    nominal = replace(known.elements, spring=known.elements.spring + line, front_stop=known.front_stop)
    longest = max(range(len(result["bursts"])), key=lambda i: result["bursts"][i]["shot_count"])
    shots = [shot for shot in result["shots"] if shot["burst"] == longest][:MOST_ROUNDS]
    impulses = np.array([shot["impulse_ns"] or mount.impulse for shot in shots])
    stop, frequency = inputs.stroke or float(nominal.travels[-1]), result["frequency_hz"] or _LONE_ROUND_HZ

    def figures(places: Sequence[float] | Array) -> Array:
        absorber = replace(nominal)
        for one, place in zip(known.ranges, places, strict=True):
            absorber.add(one.slope(place), place)
        run = fire(absorber, mount, stop, frequency, impulses)
        return np.array([1e3 * run.max_travel, run.peak_force])

    ones = np.eye(len(known.ranges))
    centre, rising, falling = (
        figures(0 * ones[0]),
        *(np.array([figures(way * one) for one in ones]) for way in (1, -1)),
    )
    corners = [figures(way * places) for places in np.sign(rising - falling).T for way in (1, -1)]
    every = np.vstack([centre, rising, falling, corners])
    travel, force = np.transpose([every.min(axis=0), every.max(axis=0)]).tolist()
    measured = (
        (result["max_travel_mm"], None, travel),
        (result["transmitted_force_n"], result["transmitted_force_n_ci95"], force),
    )
    return {
        "max_travel_mm": float(centre[0]),
        "max_travel_mm_range": travel,
        "transmitted_force_n": float(centre[1]),
        "transmitted_force_n_range": force,
        "agrees": not any(warning.code == UNLIKE_KNOWN for warning in result["warnings"])
        and all(
            max(interval or [value]) > (1 - _MARGIN) * low and min(interval or [value]) < (1 + _MARGIN) * high
            for value, interval, (low, high) in measured
            if value is not None
        ),
    }


def add_prediction(result: Characterisation, inputs: FitInputs) -> None:
    if inputs.absorber.source != "design" or not (result["load_trusted"] and result["load"]):
        return
    try:
        result["prediction"] = prediction = _predicted(result, inputs)
    except DesignError as error:
        result["warnings"].append(
            Diagnostic.warning("no-prediction", "The design could not be simulated: {error}", error=error)
        )
        return
    if not prediction["agrees"]:
        result["warnings"].append(
            Diagnostic.critical(
                "prototype-differs",
                "The absorber's forces or its travel lie outside the design's worst-case range under this "
                "load. Check the number of absorbers, the moving mass and the oil, and test the prototype "
                "on a "
                "rig.",
            )
        )
