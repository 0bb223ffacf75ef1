"""The absorber's elements, fitted directly to the load cell's force."""

from __future__ import annotations

import math
from typing import cast

import numpy as np
from scipy.ndimage import maximum_filter1d

from recoillab._base.files import Record
from recoillab._burst.detection.period_hypotheses import Round
from recoillab._burst.detection.stop_evidence import Stops
from recoillab._burst.estimation.force_fit import ForceFit, ForceRecord, fit_elements
from recoillab._burst.inputs.known_absorber import KnownAbsorber
from recoillab._burst.model.problem import FitProblem
from recoillab._burst.model.terms.spring import Stiffening
from recoillab._burst.outputs.equivalent_absorber import KEYS, model_terms, spring_figures
from recoillab._burst.result import Characterisation
from recoillab._burst.sensors.absorber_forces import clear_of_stops
from recoillab._burst.sensors.channels import blurred
from recoillab._burst.sensors.impulses import MomentumBalance
from recoillab._burst.uncertainty.budget import interval

_MOST_ROUNDS = 12  # the first so many show the elements as well as all would, and bound the time
_BLUR, _SAMPLING = 0.1, 0.05  # time scales: the filter on force and model, and between the samples used
_SLOW = 0.3  # time scales: errors that outlast this filter follow the motion
_SMALL = 0.05  # of the greatest force: a preload under this is resolved as nearly none
_MOVING = 0.01  # of the greatest velocity: in slower motion, noise hides which way friction acts
_FEWEST = 40  # samples
_EXPLAINED = 0.03  # of the greatest force, RMS: elements that leave more do not describe the absorber
_UNRESOLVED, _DRAWS = 0.5, 40  # half-width of a figure's interval over its value; and draws that give it


def fit_to_cell(balance: MomentumBalance, stops: Stops, stroke: float | None) -> ForceFit | None:
    """None without a mass, or if the elements do not explain the force."""
    fused, signal, onsets = balance.fused, balance.counted.signal, balance.counted.onsets
    if not balance.mass or fused.position is None or fused.velocity is None or fused.force is None:
        return None
    rows = slice(0, fused.index(onsets[_MOST_ROUNDS]) if len(onsets) > _MOST_ROUNDS else None)
    t, x, v = fused.t[rows], fused.position[rows], fused.velocity[rows]
    spoiled = ~(fused.seen[rows] & clear_of_stops(x, stops, stroke))
    used = ~maximum_filter1d(spoiled, 2 * round(3 * _BLUR * signal.time_scale / fused.step) + 1)
    used &= np.abs(blurred(v, _BLUR * signal.time_scale / fused.step)) > _MOVING * np.abs(v).max()
    every = max(round(_SAMPLING * signal.time_scale / fused.step), 1)
    if used[::every].sum() < _FEWEST or not (v[used].min() < 0 < v[used].max()):
        return None
    force = blurred(fused.force[rows], every / 2)[::every] / balance.mass
    record = ForceRecord.of(
        t, x, t[::every], force, used[::every], _BLUR * signal.time_scale / (every * fused.step)
    )
    rounds = tuple(Round(float(onset), float(v.max())) for onset in onsets[:_MOST_ROUNDS])
    period = float(np.median(np.diff(onsets))) if len(onsets) > 1 else float(np.ptp(t))
    fit = fit_elements(
        FitProblem(signal, rounds, period, stroke, KnownAbsorber(), stops.front is not False), record
    )
    return fit if np.sqrt(np.mean(fit.errors**2)) < _EXPLAINED * record.greatest else None


def add_elements(result: Characterisation, fit: ForceFit, mass: float, share: float) -> None:
    """Gives the spring's figures too, unless a linear absorber explains the force."""
    absorber, sensors, problem = result["absorber"], result["sensors"], fit.model.problem
    assert absorber is not None and sensors
    result["model_terms"] = model_terms(fit.model, mass)
    sensors["elements_rms_n"] = rms = mass * float(np.sqrt(np.mean(fit.errors**2)))
    if absorber["linear"] and not result["model_terms"]:
        return
    absorber["linear"] = bool(absorber["linear"]) and all(
        term["name"] == Stiffening.kind for term in result["model_terms"]
    )
    best, *drawn = (
        mass * spring_figures(model, fit.record.piece) for model in (fit.model, *fit.draws(_DRAWS))
    )
    # Errors that follow the motion do not average out, so half of the most that they could move a figure is
    # taken.
    slow = float(np.std(blurred(fit.errors, _SLOW / _SAMPLING))) / fit.spread
    inflation = max(slow * math.sqrt(fit.record.independent) / 2, 1)
    spreads = np.hypot(
        inflation * np.sqrt(np.mean((drawn - best) ** 2, axis=0)), [2 * rms / problem.reach, rms]
    )
    for key, value, spread in zip(KEYS, best.tolist(), spreads, strict=False):
        low, high = interval(value, spread, share)
        resolved = high - low < 2 * _UNRESOLVED * value or (
            key == "preload_n" and high < _SMALL * mass * fit.record.greatest
        )
        figures = {key: max(value, 0), f"{key}_ci95": [max(low, 0), high]}
        cast(Record, absorber).update(figures if resolved else dict.fromkeys(figures))
