"""A result's measured figures: the load, the transmitted force and the absorber."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from _diagnostics import Diagnostic
from recoillab._base.arrays import Array
from recoillab._burst.constants import Z_95
from recoillab._burst.detection.stop_evidence import Stops
from recoillab._burst.estimation.force_fit import ForceFit
from recoillab._burst.result import Absorber, Characterisation, Load, blank
from recoillab._burst.sensors import checks, messages
from recoillab._burst.sensors.absorber_forces import absorber_forces, transmitted
from recoillab._burst.sensors.channels import blurred
from recoillab._burst.sensors.detection.pulses import pulse_length
from recoillab._burst.sensors.elements import add_elements, fit_to_cell
from recoillab._burst.sensors.histories import Histories, add_round_impulses, mean_load
from recoillab._burst.sensors.impulses import MomentumBalance
from recoillab._burst.sensors.instruments import Instruments
from recoillab._burst.signal.preprocess import Signal

_WIDEST_INTERVAL = 0.15  # of the mean impulse, each way: beyond this only the range is worth giving
_BLOWS_AS_SPIKES = 0.5  # spikes in a round: more of them follow the motion, and so are not interference
_ON_THE_STOP = 0.01  # of the span: a mount this near its rest position is on the front stop
_NOISE_QUANTILE, _ITS_DEVIATE = 0.4, 0.524  # of |N(0, 1)|; a low one, since pulses fill much of a round


def _load_noise(load: Array, balance: MomentumBalance) -> float:
    """A robust spread of the load during the rounds, to which its pulses add little."""
    part = load[balance.starts[0] : balance.ends[-1] + 1]
    left = part - blurred(part, balance.counted.pulse / balance.fused.step)
    return max(float(np.quantile(np.abs(left), _NOISE_QUANTILE) / _ITS_DEVIATE), balance.zero_sd)


def _shortfalls(balance: MomentumBalance, load: Array | None) -> Iterator[Diagnostic]:
    """What the records lack: the end of the load, parts of rounds, or the rest before them."""
    whole = int(balance.whole.sum())
    if not balance.complete and load is None:
        yield messages.not_at_rest(float(balance.impulses.sum()))
    elif not balance.complete and load is not None:
        reach = max(round(balance.counted.pulse / balance.fused.step), 1)
        yield messages.incomplete(float(balance.impulses[-1]), float(np.mean(load[-2 * reach :])), whole)
    if lost := len(balance.starts) - whole - (not balance.complete):
        yield messages.rounds_in_gaps(lost)
    if not balance.counted.signal.starts_at_rest:
        yield messages.ZERO_ASSUMED


def _add_mean_round(
    result: Characterisation, balance: MomentumBalance, histories: Histories | None, mean: Load, share: float
) -> None:
    used = np.flatnonzero(balance.whole)
    uncertain = (
        len(used) and Z_95 * balance.impulse_sd(used) > _WIDEST_INTERVAL * balance.impulses[used].mean()
    )
    if uncertain:
        result["warnings"].append(messages.UNCERTAIN)
    if result["shot_count_doubtful"]:
        return
    if uncertain and (bounds := mean["impulse_ns_ci95"]):
        result["impulse_range_ns"] = [max(bounds[0], 0), bounds[1]]
    elif len(used):
        result.update(mean)
        result["load_trusted"], result["impulse_range_ns"] = True, mean["impulse_ns_ci95"]
        add_round_impulses(result["shots"], balance, histories, share)
    elif len(balance.starts) == 1 and not balance.complete:  # its history so far is known
        result["load"], result["pulse_ms"] = mean["load"], mean["pulse_ms"]
        result["peak_force_n"], result["peak_force_n_ci95"] = mean["peak_force_n"], mean["peak_force_n_ci95"]
        result["peak_force_resolved"] = mean["peak_force_resolved"]


def add_load(
    result: Characterisation, balance: MomentumBalance, load: Array | None, share: float, blur: float
) -> float:
    """Returns the load's noise in N. `load` is None where only the transmitted force is known."""
    assert result["sensors"]
    result["warnings"] += _shortfalls(balance, load)
    if not balance.complete:
        result["sensors"]["impulse_so_far_ns"] = float(balance.impulses[-1])
    if load is None and not (balance.whole.all() and balance.counted.signal.starts_at_rest):
        return 0.0  # without m Δv, only a burst from rest to rest gives its impulse
    if balance.decay_s:
        result["warnings"].append(messages.decay(balance.decay_s))
    shown = np.flatnonzero(balance.whole) if balance.whole.any() else np.array([len(balance.starts) - 1])
    noise = 0.0 if load is None else _load_noise(load, balance)
    histories = None if load is None else Histories.of(balance, load, shown)
    _add_mean_round(
        result, balance, histories, mean_load(balance, histories, shown, noise, share, blur), share
    )
    if result["peak_force_n"] and not result["peak_force_resolved"]:
        result["warnings"].append(messages.PEAK_UNRESOLVED)
    return noise


def add_transmitted(
    result: Characterisation, balance: MomentumBalance, found: Instruments, share: float
) -> int:
    """Returns the sample of the peak. `share` is a relative standard deviation beyond the cell's own."""
    assert found.cell
    counted = balance.counted
    peak, at = transmitted(found.cell, found.clock, balance.fused, balance.zero, share)
    filtered = balance.mass and checks.misses_a_peak(balance.fused, balance.mass, counted.signal.time_scale)
    if filtered or found.cell.spikes > max(_BLOWS_AS_SPIKES * len(counted.marks), 1):
        peak |= {"transmitted_force_resolved": False, "transmitted_force_n_ci95": None}
    result.update(peak)
    if not peak["transmitted_force_resolved"]:
        result["warnings"].append(messages.SHARP_TRANSMITTED)
    return at


def add_absorber(
    result: Characterisation,
    balance: MomentumBalance,
    signal: Signal | None,
    stops: Stops,
    stroke: float | None,
    peak_at: int,
    share: float,
) -> ForceFit | None:
    """What needs the absorber's own travel: its force laws, and whether the peak is a blow on a stop."""
    fused, sensors = balance.fused, result["sensors"]
    result["absorber"] = result["absorber"] or blank(Absorber)
    if not (signal and signal.zero_known) or signal.slide or fused.position is None:
        return None
    assert sensors and fused.force is not None
    position, rear = fused.position[peak_at], stroke if stops.rear_counts and stroke else math.inf
    at_stop = bool(position > rear or (stops.front and position < _ON_THE_STOP * signal.span))
    result["transmitted_force_at_stop"] = at_stop
    if at_stop and result["transmitted_force_resolved"]:
        result["warnings"].append(messages.brief_peak(pulse_length(np.abs(fused.force)) * fused.step))
    if forces := absorber_forces(fused, stops, stroke, balance.counted.signal.time_scale, share):
        result["absorber"], sensors["force_against_travel"], sensors["force_against_velocity"] = forces
    if not (forces and balance.mass and (fit := fit_to_cell(balance, stops, stroke))):
        return None
    add_elements(result, fit, balance.mass, share)
    return fit
