"""The reference load, simulated through each absorber: measured, from a catalogue, or designed.

A measured absorber's interval adds in quadrature: the fit's posterior draws and rival models, its relative
uncertainty, the replay's error on the absorber's own burst, and any extrapolation in velocity. The others
give their worst-case range over their tolerances.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from design import dynamics
from design._uncertainty import corner_analysis
from design.dynamics import Element, Response
from design.numerics import DesignError
from design.requirements import Mount
from design.sizing import Design
from recoillab._absorber import simulation
from recoillab._absorber.description import AbsorberModel
from recoillab._absorber.service import Fire, ServiceLoad
from recoillab._absorber.simulation import Fade
from recoillab._base.arrays import Array
from recoillab._burst.result import Characterisation, ForceLaws, IdentifiedAbsorber
from recoillab._design.absorber_models import catalogue_absorbers
from recoillab._design.appraisal import warming_element
from recoillab._design.history import to_history
from recoillab._design.spec import CatalogueEntry
from recoillab._study.comparison.performance import (
    AT_REST_POSITION,
    Contact,
    Estimate,
    InService,
    Performance,
)
from recoillab._study.consistency.cross_check import usual_impulse

_Z = 1.96
_LEAST_SHARE = 0.01  # spread of an identified force: as much as two bursts on one damper differ by
_BOUGHT_DAMPER, _BOUGHT_SPRING = 0.10, 0.05  # makers' usual tolerances
_BEYOND_SEEN = 1.2  # of the fastest speed in its own burst
_WORST_MISS = 0.5  # of its own burst's travel: twice what leaving out a support's flex may cost
_FORCE, _TRAVEL, _SCATTER = range(3)


@dataclass(frozen=True, kw_only=True)
class ReplayScenario:
    """The burst, and the stops between which it is fired. In SI."""

    mount: Mount
    stroke: float
    stop: float
    """Where the rear stop is, which is at the stroke unless the motion has shown otherwise."""
    blow_uncertainty: float
    """Half-width of a blow on a stop, over its size."""
    frequency: float
    impulses: Array
    has_stops: bool = True
    """Without them, `stop` is only the travel allowed."""
    service: ServiceLoad | None = None
    """The design's load over its service range."""

    def in_service(self, fire: Fire, stop: float) -> InService | None:
        if not self.service:
            return None
        runs = self.service.worst_runs(fire)
        travel = max(run.max_travel for run in runs)
        return InService(max(run.peak_force for run in runs), 1e3 * travel, travel > stop)

    def serve(self, absorbers: AbsorberModel, fade: Fade | None = None) -> InService | None:
        stop = self.stop if self.has_stops else math.inf
        return self.in_service(
            lambda mount, hz, impulses, steady: simulation.fire(
                absorbers, mount, stop, hz, impulses, fade, steady
            ),
            self.stop,
        )

    def fire(self, absorbers: AbsorberModel, fade: Fade | None = None) -> Response:
        stop = self.stop if self.has_stops else math.inf
        return simulation.fire(absorbers, self.mount, stop, self.frequency, self.impulses, fade)

    def fire_design(self, element: Element, stroke: float) -> Response:
        """A design has its own simulation, in which the oil warms. Its rear stop is at its `stroke`."""
        return dynamics._follow(element, self.mount, stroke, self.frequency, self.impulses, False, True)


@dataclass(frozen=True, kw_only=True)
class TestedMount:
    """The mount that the study's bursts were fired on, in SI. The reference load may state another."""

    mass: float
    absorbers: int
    stop_stiffness: float
    blow_uncertainty: float


class MeasuredBurst(NamedTuple):
    """An absorber as one burst identified it, with the mount that it was measured on."""

    absorber: IdentifiedAbsorber
    analysis: Characterisation
    mount: TestedMount


@dataclass(frozen=True, kw_only=True)
class Replay:
    performance: Performance
    run: Response
    """On the best values."""
    extrapolated: bool = False
    in_service: InService | None = None


def _figures(run: Response) -> Array:
    scatter = np.std(run.position_at_firing, ddof=len(run.position_at_firing) > 1)
    return np.array([run.peak_force, 1e3 * run.max_travel, 1e3 * scatter])


def _with_other_stops(scenario: ReplayScenario, stop: float, run: Response, front_stop: bool) -> Array:
    """The run's peak with the softest stops and with the hardest, over its own."""
    sizes, touching = (
        np.abs(run.force),
        (run.travel > stop) & scenario.has_stops | (run.travel < 0) & front_stop,
    )
    blow, free = sizes[touching].max(initial=0), sizes[~touching].max(initial=0)
    return np.maximum(free, blow * (1 + scenario.blow_uncertainty) ** np.array([-1, 1])) / run.peak_force


def _performance(
    scenario: ReplayScenario,
    stop: float,
    runs: Sequence[Response],
    figures: tuple[Array, Array, Array],
    front_stop: bool,
) -> Performance:
    """`runs` are all that the absorber may do, with the best first. `figures` are the best, low and high."""
    best, low, high = figures
    force, travel, scatter = (
        Estimate(*row) for row in np.transpose([best, np.maximum(low, 0), high]).tolist()
    )
    soft, hard = (force.value * _with_other_stops(scenario, stop, runs[0], front_stop)).tolist()
    strikes, later = [run.front_strikes for run in runs], runs[0].position_at_firing[1:]
    at_rest_position = not len(later) or (
        front_stop and np.median(later) < AT_REST_POSITION * scenario.stroke
    )
    rear = Contact(travel.high > 1e3 * stop, min(run.max_travel for run in runs) > stop)
    front = Contact(max(strikes) > 0, min(strikes) >= min(2, len(later))) if len(later) else None
    return Performance(
        stroke=1e3 * scenario.stroke,
        force=force,
        travel=travel,
        scatter=scatter if len(later) else None,
        with_other_stops=(soft, hard),
        rear=rear,
        front=front,
        resting=bool((scenario.has_stops and runs[0].max_travel > stop) or strikes[0] or at_rest_position),
        has_stops=scenario.has_stops,
    )


def _over_corners(
    scenario: ReplayScenario,
    stop: float,
    best: Response,
    centre: Response,
    corners: list[Response],
    front_stop: bool = True,
) -> Replay:
    """The corners' spread about `centre` is laid about `best`."""
    figures, moves = (
        _figures(best),
        np.array([_figures(run) for run in (centre, *corners)]) - _figures(centre),
    )
    performance = _performance(
        scenario,
        stop,
        [best, *corners],
        (figures, figures + moves.min(0), figures + moves.max(0)),
        front_stop,
    )
    return Replay(performance=performance, run=best)


def of_design(scenario: ReplayScenario, design: Design) -> Replay:
    """From the usual temperature; its range is over all that is not known about it."""
    a, r, mount = design.absorber, design.requirements, scenario.mount
    centre, *corners = (
        scenario.fire_design(dynamics.from_geometry(a, replace(r, case=case), mount, r.ambient), a.stroke)
        for case in corner_analysis.cases(corner_analysis.open_unknowns(a, r))
    )
    warming = warming_element(design, mount)
    replay = _over_corners(scenario, a.stroke, scenario.fire_design(warming, a.stroke), centre, corners)
    # Like the others, it is at the usual temperature throughout. Its own result covers cold and hot.
    usual = dynamics.from_geometry(a, r, mount, r.ambient)

    def fire(load: Mount, frequency: float, impulses: Array, until_steady: bool) -> Response:
        return dynamics._follow(usual, load, a.stroke, frequency, impulses, until_steady, True)

    return replace(replay, in_service=scenario.in_service(fire, a.stroke))


def of_catalogue_entry(scenario: ReplayScenario, damper: CatalogueEntry) -> Replay:
    absorbers = catalogue_absorbers(damper, scenario.mount, scenario.stop)
    best, *corners = (
        scenario.fire(absorbers.scaled(1 + c * _BOUGHT_DAMPER, 1 + k * _BOUGHT_SPRING))
        for c, k in [(0, 0), *product((-1, 1), repeat=2)]
    )
    beyond = bool(damper.curve and best.speed.max() > _BEYOND_SEEN * damper.curve[-1][0])
    replay = _over_corners(scenario, scenario.stop, best, best, corners, damper.front_stop)
    return replace(replay, extrapolated=beyond, in_service=scenario.serve(absorbers))


def _levelled(
    scenario: ReplayScenario, burst: MeasuredBurst, laws: ForceLaws, damping: float = 1, spring: float = 1
) -> tuple[AbsorberModel, Fade | None]:
    """On a level mount, with these factors on the absorber's forces. The scenario's mount may have another
    number of them.
    """
    count, work = scenario.mount.absorbers / burst.mount.absorbers, burst.absorber["work"]
    absorbers = AbsorberModel.from_record(laws["model"])
    if weight := burst.absorber["weight"]:
        absorbers = absorbers.levelled(weight, burst.absorber["sag"])
    absorbers = absorbers.scaled(damping, spring).times(count)
    return absorbers, Fade(laws["fade"], count * work) if work > 0 else None


def _fired(scenario: ReplayScenario, burst: MeasuredBurst, laws: ForceLaws, *factors: float) -> Response:
    return scenario.fire(*_levelled(scenario, burst, laws, *factors))


def _missed(scenario: ReplayScenario, burst: MeasuredBurst) -> Array:
    """By how much the replay's simpler model misses this absorber's own burst, on that burst's mount,
    elevation and load.
    """
    found, a, tested = burst
    load, usual = a["load"], a["impulse_ns"]
    assert load and usual
    history = to_history(list(zip(load["time_s"], load["force_n"], strict=True)))
    longest = max(range(len(a["bursts"])), key=lambda i: a["bursts"][i]["shot_count"])
    shots = [shot for shot in a["shots"] if shot["burst"] == longest][: dynamics.MOST_ROUNDS]
    own = replace(
        scenario,
        mount=replace(
            scenario.mount,
            mass=tested.mass,
            absorbers=tested.absorbers,
            stop_stiffness=tested.stop_stiffness,
            history=history,
            pulse=math.pi * history.gross[0] / (2 * history.peak),
        ),
        stop=scenario.stop - (found["sag"] or 0),
        frequency=a["frequency_hz"] or scenario.frequency,
        impulses=np.array([shot["impulse_ns"] or usual for shot in shots]),
    )
    run, missed = _fired(own, burst._replace(absorber=found | {"weight": 0.0}), found["best"]), np.zeros(3)
    missed[_TRAVEL] = 1e3 * run.max_travel - (seen := max(shot["peak_mm"] or 0 for shot in shots))
    if seen and abs(missed[_TRAVEL]) > _WORST_MISS * seen:
        raise DesignError(
            "replay-misses-own-burst",
            "under its own burst the simulation travels {simulated_mm:.3g} mm, where {seen:.3g} were "
            "measured.",
            simulated_mm=1e3 * run.max_travel,
            seen=seen,
        )
    if force := a["transmitted_force_n"]:
        off = abs(run.peak_force - force)  # a blow on a stop is known to be in doubt by so much already
        missed[_FORCE] = max(off - tested.blow_uncertainty * force * bool(a["transmitted_force_at_stop"]), 0)
    return missed


def _clock_uncertainty(a: Characterisation, gun: tuple[float, float]) -> float:
    """The share by which its rate and its impulse both stray from the gun's, as a wrong clock makes them."""
    if not (a["frequency_hz"] and (impulse := usual_impulse(a))):
        return 0.0
    strays = np.log([a["frequency_hz"] / gun[0], impulse.value / gun[1]])
    return float(np.abs(strays).min() * (strays.prod() > 0))


def _one_burst(
    scenario: ReplayScenario, burst: MeasuredBurst, gun: tuple[float, float]
) -> tuple[list[Response], Array]:
    """Its runs, with the best first, and the half-widths of their figures."""
    found, a, _ = burst
    laws, share = found["best"], _Z * math.hypot(found["share"], _LEAST_SHARE)
    # A clock that is out by e puts the damping out by e, and the spring by twice that.
    clock = _clock_uncertainty(a, gun)
    factors = [(1 + way * share, 1.0) for way in (-1, 1)] + [(1.0, 1 + way * share) for way in (-1, 1)]
    factors += [(1 + way * clock, 1 + 2 * way * clock) for way in (-1, 1)]
    weighted = [(0.0, _fired(scenario, burst, laws))]
    weighted += [(_Z**2 * weight, _fired(scenario, burst, other)) for weight, other in found["others"]]
    weighted += [(0.5, _fired(scenario, burst, laws, *pair)) for pair in factors]
    runs = [run for _, run in weighted]
    figures = np.array([_figures(run) for run in runs])
    squares = np.array([weight for weight, _ in weighted]) @ (figures - figures[0]) ** 2
    # Beyond the speeds that were seen, a law that seemed straight may go as the square.
    beyond = max(runs[0].speed.max() / found["fastest"] - _BEYOND_SEEN, 0) * figures[0]
    return runs, np.sqrt(squares + _missed(scenario, burst) ** 2 + beyond**2)


def of_measured(
    scenario: ReplayScenario, bursts: list[MeasuredBurst], gun: tuple[float, float], has_stops: bool = True
) -> Replay:
    """As it was on the day. `gun` is the usual frequency and impulse of the study's bursts."""
    scenario = scenario if has_stops else replace(scenario, has_stops=False, stop=scenario.stroke)
    front_stop = any(
        burst.absorber["best"]["model"]["front_stop"] or burst.absorber["sag"] for burst in bursts
    )
    each = [_one_burst(scenario, burst, gun) for burst in bursts]
    bests = np.array([_figures(runs[0]) for runs, _ in each])
    half = np.hypot(np.mean([own for _, own in each], axis=0), np.ptp(bests, axis=0) / 2)
    mean, runs = bests.mean(axis=0), [run for own, _ in each for run in own]
    return Replay(
        performance=_performance(scenario, scenario.stop, runs, (mean, mean - half, mean + half), front_stop),
        run=runs[0],
        extrapolated=runs[0].speed.max() > _BEYOND_SEEN * max(burst.absorber["fastest"] for burst in bursts),
        in_service=scenario.serve(*_levelled(scenario, bursts[0], bursts[0].absorber["best"])),
    )
