"""The whole analysis of a trace: rounds, then a model, then whatever figures the model can be trusted for."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from recoillab._base.arrays import Array
from recoillab._base.errors import InputError
from recoillab._base.files import FORMAT_VERSION, plain
from recoillab._base.trace import Trace
from recoillab._burst import cadence, load, wording
from recoillab._burst.absorber import absorber
from recoillab._burst.doubt import Doubt
from recoillab._burst.given import Given, checked_samples
from recoillab._burst.identified import identified
from recoillab._burst.kicks import Kick, faintest_seen
from recoillab._burst.motion import Motion
from recoillab._burst.readings import Seen
from recoillab._burst.result import Absorber, Analysis, Characterisation, Curves, Shot, blank, stop_met
from recoillab._burst.rounds import Rounds, alternation, count_rounds, find_rounds
from recoillab._burst.search import search
from recoillab._burst.setting import Setting
from recoillab._burst.shots import Fired, onset_slopes, shots_from_model, shots_from_samples
from recoillab._burst.signal import Signal, prepare
from recoillab._burst.terms.load import Detail, Knock
from recoillab._burst.terms.ring import Shaking
from recoillab._burst.terms.stops import RearStop
from recoillab._burst.trust import Fault, Misfit, find_fault

MAX_SHOTS = 600
_FRAMES_TO_COUNT, _FRAMES_TO_FIT = 5.5, 11  # in a round
_ALIASING_BELOW_FPS = 45  # under two frames a round at 1350 rpm
_NOISIEST, _RECOIL_WINDOWS = 0.6, 3  # of the strongest gain: beyond this, noise would hide a weak round
_FEWEST_TO_BE_SURE = 4  # rounds, where no model bears the count out
_HIDES_A_ROUND = 0.05  # RMS, of the span: unexplained motion that can pass for a round, or mask one
_LOOSE_FIT = 0.01  # RMS, of the span: a model that misses by more cannot vouch for an odd round
_FAR_PAST = 1.12  # of the stroke: further than most stops give
_KICK_AFTER_ONSET = 0.6  # windows
# From one round to the next: a gun's own scatter is a few percent in impulse and one or two in time.
_CLEARLY_ALTERNATING, _PERHAPS_ALTERNATING = (0.12, 0.05), (0.06, 0.025)


@dataclass(frozen=True)
class _Fitted:
    doubt: Doubt
    fired: Fired
    misfit: Misfit

    def alternation(self, least: tuple[float, float]) -> int:
        fired = self.fired
        return max(alternation(fired.impulses, least[0]), alternation(np.diff(fired.onsets), least[1]))


def _fit(signal: Signal, rounds: Rounds, given: Given) -> _Fitted | None:
    setting = Setting.of(signal, rounds, given.stroke, given.absorber.per(given.mass or 1))
    if not setting.pieces:
        return None
    doubt = Doubt(search(setting))
    return _Fitted(doubt, Fired.of(doubt), Misfit.of(doubt.fit))


def _fit_and_recount(
    signal: Signal, kicks: list[Kick], rounds: Rounds, given: Given
) -> tuple[_Fitted | None, Rounds]:
    """Two knocks of a round can look alike in the motion. Their fitted impulses and times tell them apart."""
    fitted = _fit(signal, rounds, given)
    if fitted is None or rounds.count == given.rounds:
        return fitted, rounds
    if (together := fitted.alternation(_CLEARLY_ALTERNATING)) > 1:
        rounds = find_rounds(signal, kicks, given.rounds, together)
        return _fit(signal, rounds, given), rounds
    shaky = rounds.fewer_fit_better or len(rounds.bursts) > 1 or rounds.count < _FEWEST_TO_BE_SURE
    shaky |= fitted.misfit.rms > _HIDES_A_ROUND * signal.span
    doubtful = fitted.alternation(_PERHAPS_ALTERNATING) > 1 or (shaky and not fitted.misfit.explained)
    return fitted, replace(rounds, doubtful=rounds.doubtful or doubtful)


def _unknown(signal: Signal, given: Given) -> Characterisation:
    return blank(Characterisation) | {
        "format_version": FORMAT_VERSION,
        "shot_count_doubtful": False,
        "load_trusted": False,
        "knocks": [],
        "peak_force_resolved": False,
        "transmitted_force_resolved": False,
        "absorber": blank(Absorber) if given.mass else None,
        "model_terms": [],
        "max_travel_mm": 1e3 * float(signal.x.max() if signal.window else signal.span),
        "noise_mm": 1e3 * signal.noise,
        "trace_sign": signal.sign,
        "trace_offset_mm": 1e3 * signal.offset,
        "shots": [],
        "bursts": [],
        "warnings": list(wording.about_the_trace(signal)),
    }


def _add_shots(result: Characterisation, signal: Signal, shots: list[Shot], timing: Array) -> None:
    """`timing` is the covariance of the shots' onsets."""
    result["shots"], result["shot_count"] = shots, len(shots)
    result["bursts"], rate, settling = cadence.summarise(signal, shots, timing)
    result.update(rate)
    result.update(settling)
    if peaks := [shot["peak_mm"] for shot in shots if shot["peak_mm"] is not None]:
        unlisted = signal.x[
            (signal.t < shots[0]["time_s"])
            | (signal.t > shots[-1]["time_s"]) & (shots[-1]["peak_mm"] is None)
        ]
        result["max_travel_mm"] = max(*peaks, 1e3 * (float(unlisted.max(initial=0)) - 4 * signal.noise))
    if any(shot["hit_rear_stop"] is not None for shot in shots):
        result["rear_stop_contacts"] = sum(bool(shot["hit_rear_stop"]) for shot in shots)
    if any(shot["hit_front_stop"] is not None for shot in shots):
        # Any preloaded mount lands after the last round; only landings between rounds tell dampers apart.
        between = [a for a, b in zip(shots, shots[1:], strict=False) if a["burst"] == b["burst"]]
        result["front_stop_contacts"] = sum(bool(shot["hit_front_stop"]) for shot in between)


def _add_fitted_shots(
    result: Characterisation, signal: Signal, fitted: _Fitted, stroke: float | None
) -> None:
    doubt, fired, model = fitted.doubt, fitted.fired, fitted.doubt.fit.model
    shots = shots_from_model(doubt, Motion.of(doubt.fit), fired)
    slopes = onset_slopes(model)[fired.numbers]
    _add_shots(result, signal, shots, slopes @ doubt.covariance @ slopes.T)
    if stroke and signal.zero_known:
        stop = 1e3 * model.values[RearStop.kind]["place"] if RearStop.kind in model.values else None
        result["warnings"] += wording.about_the_stroke(stop, result["max_travel_mm"], 1e3 * stroke)


def _miscounted(result: Characterisation, signal: Signal, stated: int | None) -> bool:
    """A trace that is cut short may well show fewer rounds than were fired."""
    count = sum(burst["shot_count"] + burst["hidden_shots"] for burst in result["bursts"])
    whole = (
        signal.rests_before(result["shots"][0]["time_s"] + signal.window)
        and result["shots"][-1]["landing_time_s"]
    )
    return stated is not None and (count > stated or (count < stated and bool(whole)))


def _qualify_rates(result: Characterisation, ragged: bool) -> None:
    """A rate's interval is the timing's alone, and would hide a doubt about the count."""
    for figures in (result, *result["bursts"]):
        if result["shot_count_doubtful"]:
            figures["rate_rpm_ci95"] = None
        if ragged:
            figures["rate_rpm"] = figures["frequency_hz"] = None
            figures["rate_drift_rpm_s"] = figures["rate_drift_rpm_s_ci95"] = None


def _add_load(result: Characterisation, signal: Signal, fitted: _Fitted, mass: float, counted: bool) -> None:
    doubt, fired, model = fitted.doubt, fitted.fired, fitted.doubt.fit.model
    mean, own_sd, model_share = load.mean_impulse(doubt, fired)
    fault = find_fault(
        doubt, fitted.misfit, fired, math.hypot(own_sd / mean, model_share) if mean > 0 else math.inf
    )
    if fault or result["shot_count_doubtful"]:
        has_rig = model.setting.known.from_rig
        result["warnings"].append(wording.untrusted(fault or Fault.COUNT, signal, has_rig, counted))
        return
    scale_share = result["scale_rel_sd"] or 0
    share = math.hypot(model_share, scale_share)
    load.add_impulses(result["shots"], model, fired, mass, share)
    result.update(load.round_load(doubt, fired, mass, share))
    result.update(load.transmitted(doubt, mass, model_share, scale_share))
    result["absorber"], result["load_trusted"] = absorber(doubt, mass, model_share, scale_share), True
    result["model_terms"] = [
        {"name": term.name, **term.figures(model.values, model.setting, mass)}
        for term in model.terms
        if term.amplitudes and not isinstance(term, Knock | Detail | Shaking)
    ]
    result["warnings"] += wording.about_the_load(result)


def _analyse(result: Characterisation, signal: Signal, given: Given) -> _Fitted | None:
    warnings, (signal, kicks, rounds) = result["warnings"], count_rounds(signal, given.rounds)
    frames = (rounds.period or math.inf) / signal.dt
    aliased = signal.coarse and rounds.count > 1 and 1 / signal.dt < _ALIASING_BELOW_FPS
    if frames < _FRAMES_TO_COUNT or aliased or (not rounds.count and signal.scrambled):
        warnings.append(wording.too_slow_to_count(signal))
        return None
    fastest = max((kick.gain for kick in kicks), default=0) or signal.span / (
        _RECOIL_WINDOWS * signal.window or 1
    )
    if signal.window and faintest_seen(signal) > _NOISIEST * fastest:
        slow = signal.window < 1.5 * signal.dt  # motion between frames passes for noise
        warnings.append(wording.too_slow_to_count(signal) if slow else wording.too_noisy(signal))
        return None
    result["shot_count"] = 0
    if not rounds.count:
        warnings.append(wording.no_shot(signal))
        return None
    if rounds.count > MAX_SHOTS:
        raise InputError(
            f"the trace holds over {MAX_SHOTS} shots, which is the limit. Split it into shorter traces."
        )

    fitted = None
    if frames < _FRAMES_TO_FIT or signal.coarse:
        warnings.append(wording.too_slow_to_fit(signal))
    else:
        fitted, rounds = _fit_and_recount(signal, kicks, rounds, given)
    if fitted and not len(fitted.fired.onsets):
        warnings.append(wording.BEFORE_THE_TRACE)
        return None
    if fitted and fitted.misfit.explained:
        _add_fitted_shots(result, signal, fitted, given.stroke)
    else:
        times = [
            r.time
            for burst in rounds.bursts
            for r in burst
            if r.seen is Seen.KICK or (r.seen is Seen.REBOUND and r is not burst[-1])
        ]
        shots = shots_from_samples(signal, np.array(times) - _KICK_AFTER_ONSET * signal.window, given.stroke)
        _add_shots(result, signal, shots, np.eye(len(shots)) * max(signal.dt, signal.window / 3) ** 2 / 2)
    loose = fitted is not None and fitted.misfit.rms > max(_LOOSE_FIT * signal.span, 2 * signal.noise)
    ragged = loose and cadence.is_ragged(signal, result["shots"])
    result["shot_count_doubtful"] = ragged or rounds.doubtful or _miscounted(result, signal, given.rounds)
    _qualify_rates(result, ragged)
    if ragged:
        warnings.append(wording.RAGGED)
    else:
        warnings += wording.about_the_count(result, rounds, given.rounds)
        warnings += wording.about_the_rate(result, signal)
    if fitted:
        result["model_rms_mm"] = 1e3 * fitted.misfit.rms
    if not given.mass:
        warnings.append(wording.NO_MASS)
    elif fitted:
        _add_load(result, signal, fitted, given.mass, given.rounds is not None)
    return fitted


def _doubting_the_stroke(
    signal: Signal, given: Given, scale_rel_sd: float | None
) -> tuple[Characterisation, _Fitted | None]:
    """A stroke that is stated too short puts a stop where there is none, and no model then fits."""

    def attempt(stroke: float | None) -> tuple[Characterisation, _Fitted | None]:
        result = _unknown(signal, given) | {"scale_rel_sd": scale_rel_sd}
        return result, _analyse(result, signal, replace(given, stroke=stroke))

    result, fitted = attempt(stroke := given.stroke)
    if result["load_trusted"] or not (
        fitted and stroke and given.mass and signal.x.max() > _FAR_PAST * stroke
    ):
        return result, fitted
    free, refitted = attempt(None)
    said = [*wording.about_the_stroke(stop_met(free), free["max_travel_mm"], 1e3 * stroke)]
    if not (free["load_trusted"] and said):
        return result, fitted
    free["warnings"][:0] = said
    return free, refitted


def _from_start(result: Characterisation, start: float) -> None:
    for shot in result["shots"]:
        shot["time_s"] += start
        shot["time_s_ci95"] = shot["time_s_ci95"] and [time + start for time in shot["time_s_ci95"]]
        for key in ("peak_time_s", "landing_time_s"):
            shot[key] = None if (time := shot[key]) is None else time + start
        for knock in shot["knocks"]:
            knock["time_s"] += start
    for burst in result["bursts"]:
        burst["start_s"] += start


def analyse(trace: Trace, given: Given, source: str = "the trace", *, identify: bool = False) -> Analysis:
    """`identify` adds the absorber's laws, if the load is trusted."""
    time, position_mm = checked_samples(trace, source)
    start = float(time[0])
    since = time - start  # small times keep their digits
    signal = prepare(since, position_mm / 1e3)
    with threadpool_limits(1, "blas"), np.errstate(over="ignore", invalid="ignore"):
        result, fitted = _doubting_the_stroke(signal, given, trace.scale_rel_sd)
    result["warnings"][:0] = [*trace.warnings, *given.notes]
    _from_start(result, start)

    model, load_n, held = np.full((3, len(time)), np.nan)
    laws = None
    if fitted:
        free = Motion.of(fitted.misfit.free)
        model = 1e3 * free.at(since, free.marker, resting=True)
    if fitted and given.mass and result["load_trusted"]:
        motion = Motion.of(fitted.doubt.fit)
        load_n, held = (
            given.mass * motion.at(since, force, resting=True) for force in (motion.load, motion.held)
        )
        if identify:
            with threadpool_limits(1, "blas"):
                laws = identified(fitted.doubt, given.mass, load.mean_impulse(fitted.doubt, fitted.fired)[2])
    displacement = np.where(
        np.isin(since, signal.glitches), np.nan, signal.sign * position_mm - 1e3 * signal.offset
    )
    return Analysis(plain(result), Curves(time, displacement, model, load_n, held), plain(laws))
