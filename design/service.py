"""The worst that an absorber meets in service: speeds, forces and temperatures, over its service range."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from design import dynamics, heat, hydraulics
from design._uncertainty import corner_analysis
from design._uncertainty.conditions import Condition, Firing
from design._uncertainty.corner_analysis import Corner, nominal_corners
from design.absorber import Absorber, gas_pressure, static_force, thermal_network
from design.numerics import Array
from design.requirements import Mount, Requirements

_HOTTEST_C = 400.0  # far past every limit; the viscosity law means nothing beyond it
_RISES_K = (0, 8, 18, 30, 45, 65, 90, 125, 180, 300)  # at which a sine's power is tabulated
_FIRINGS = {Firing.BURST: "", Firing.WEAK_ROUND: "one weak round", Firing.SINGLE_ROUND: "a single round"}
_Runs = Mapping[Corner, list[dynamics.Response]]


@dataclass(frozen=True, kw_only=True)
class Service:
    """For one absorber, except `responses`, which are the whole mount's."""

    hottest: float
    speed: float
    damping_force: float
    return_force: float
    return_speed: float
    rod_force: float
    pressure: float
    responses: Mapping[str, dynamics.Response]
    band: corner_analysis.CornerEnvelope | None = None
    """The worst-case range. The other fields are for nominal values of the uncertain parameters."""
    corners: Mapping[str, Corner] = field(default_factory=dict)
    """The temperature and the condition of each of `responses`."""

    @property
    def transmitted_force(self) -> float:
        """The greatest over `responses`."""
        return max(run.peak_force for run in self.responses.values())


def firing_power(a: Absorber, r: Requirements, temperature: float) -> float:
    """The heat in W into one absorber during a burst.

    In a mount it is f J^2 / (2 m), shared among the absorbers: the energy of rounds that each find the mount
    at rest, at the greatest rate and impulse of the service range. Without a mount the absorber is driven
    through a full-stroke sine, and takes
    less power as the oil thins.
    """
    if mount := r.mount:
        impulse, rate, *_ = r.service_range.heaviest
        return (impulse * mount.swing) ** 2 / (2 * mount.mass * mount.absorbers) * rate * r.duty.frequency
    return heat.sine_power(sum(hydraulics.damping(a, r, temperature)) / 2, r.duty.frequency, r.stroke)


def oil_temperatures(a: Absorber, r: Requirements, air: float, steps: int = 20) -> tuple[Array, Array]:
    """Times and oil temperatures over the duty."""
    grid = air + np.array([0] if r.mount else _RISES_K)
    logs = np.log(r.heating_factor * np.array([firing_power(a, r, t) for t in grid]))
    fastest = replace(r.duty, frequency=r.service_range.rate[1] * r.duty.frequency)
    return heat.temperature_history(
        thermal_network(a, r), fastest, air, lambda t: float(np.exp(np.interp(t, grid, logs))), steps
    )


def hottest_oil(a: Absorber, r: Requirements) -> float:
    return min(float(oil_temperatures(a, r, r.hot, 1 if r.mount else 8)[1].max()), _HOTTEST_C)


def _rod_force(r: Requirements, pushed: float, transmitted: float) -> float:
    """The rod's design force. Unless it is stated, it includes the rod's share of an impact on a stop."""
    return max(pushed, r.peak_force or transmitted / (r.mount.absorbers if r.mount else 1))


def _condition_in_words(load: Mount, r: Requirements, condition: Condition) -> list[str]:
    """How a condition differs from the usual one, such as ["71.2 N s", "531 rounds/min", "45°"]."""
    usual = r.service_range.usual
    words = [
        f"{condition.impulse * load.strongest_impulse:.4g} N s" * (condition.impulse != usual.impulse),
        f"{60 * condition.rate * r.duty.frequency:.4g} rounds/min" * (condition.rate != usual.rate),
        f"{condition.elevation:g}°" * (condition.elevation != usual.elevation),
        _FIRINGS[condition.firing],
    ]
    return [word for word in words if word]


def _extremes(run: dynamics.Response) -> tuple[float, ...]:
    """Every figure of a response that a check reads, signed so that the greater is the worse."""
    return (
        *(run.max_travel, run.peak_force, -run.travel.min(), run.travel[-1] - run.rest),
        *(run.speed.max(), -run.speed.min(), run.damping_force.max(), -run.damping_force.min()),
        *(run.landing_speed or 0, run.front_strikes),
    )


def _governing(runs: _Runs, r: Requirements) -> list[Corner]:
    """The usual condition, cold and hot, and the corners that are the worst in any respect."""
    corners = list(runs)
    figures = np.array([np.max([_extremes(run) for run in runs[corner]], axis=0) for corner in corners])
    # The first of several that are alike, so that rounding does not choose among them.
    worst = np.argmax(figures >= figures.max(axis=0) - 1e-9, axis=0)
    return list(dict.fromkeys([*nominal_corners([r.service_range.usual]), *(corners[i] for i in worst)]))


def _runs(
    a: Absorber,
    r: Requirements,
    hottest: float,
    corners: Iterable[Corner],
    rough: bool,
    rear_stop: bool = True,
) -> _Runs:
    """At uneven steps; only the responses' extremes are accurate. Empty without a mount."""

    def fire(element: dynamics.Element, load: Mount, condition: Condition) -> dynamics.Response:
        return corner_analysis.fire(element, load, r, condition, rough, rear_stop)

    return dict(corner_analysis.simulated(a, r, hottest, corners, fire)) if r.mount else {}


def _assess(a: Absorber, r: Requirements, hottest: float, nominal: _Runs) -> Service:
    responses, corners = {}, {}
    if mount := r.mount:
        for corner, each in nominal.items():
            for i, (load, run) in enumerate(zip(mount.loads, each, strict=True)):
                words = ["hot" if corner.hot else "cold", *[f"load {i + 1}"] * bool(i)]
                name = ", ".join(words + _condition_in_words(load, r, corner.condition))
                responses[name], corners[name] = run, corner
        runs = responses.values()
        speed, return_speed = max(run.speed.max() for run in runs), -min(run.speed.min() for run in runs)
        transmitted, _, damping_force, *_ = corner_analysis.reach_of(runs, mount.absorbers)
        return_force = -min(run.damping_force.min() for run in runs) / mount.absorbers
    else:
        speed = return_speed = hydraulics.rated_speed(r)
        transmitted = damping_force = hydraulics.compression(a, r, r.cold).at(speed)
        return_force = static_force(a, r, r.cold, a.stroke)  # in a mount only the spring extends the absorber
    return Service(
        hottest=hottest,
        speed=float(speed),
        damping_force=damping_force,
        return_force=float(return_force),
        return_speed=float(return_speed),
        rod_force=_rod_force(r, damping_force + static_force(a, r, hottest, a.stroke), transmitted),
        pressure=damping_force / a.piston_area + gas_pressure(a, r, hottest, a.stroke),
        responses=responses,
        corners=corners,
    )


def _at_worst(a: Absorber, r: Requirements, s: Service) -> Service:
    """The service with the greatest rod force and pressure of the worst-case range."""
    assert s.band
    more = max(s.band.most("damping_force") - s.damping_force, 0)
    pushed = s.damping_force + more + static_force(a, r, s.hottest, a.stroke)
    rod_force = max(_rod_force(r, pushed, s.band.most("force")), s.rod_force)
    return replace(s, rod_force=rod_force, pressure=s.pressure + more / a.piston_area)


def _survey(
    a: Absorber,
    r: Requirements,
    corners: Iterable[Corner],
    nominal: Iterable[Corner] = (),
    rear_stop: bool = True,
) -> Service:
    """A quick assessment for a search. Only its responses' extremes are accurate.

    The worst-case range is over `corners` alone. `nominal` are the corners that govern on nominal values;
    without them the service range's whole grid is simulated.
    """
    hottest = hottest_oil(a, r)
    runs = _runs(a, r, hottest, nominal or nominal_corners(r.service_range.conditions), True, rear_stop)
    if not nominal and len(runs) > 2:
        runs = {corner: runs[corner] for corner in _governing(runs, r)}
    band = corner_analysis.explore(a, r, hottest, corners, rough=True)
    return replace(_assess(a, r, hottest, runs), band=band)


def _worst_conditions(runs: _Runs) -> list[Condition]:
    """The conditions with the most travel and with the greatest force."""
    reaches = {corner: corner_analysis.reach_of(each, 1) for corner, each in runs.items()}
    envelope = corner_analysis.CornerEnvelope(reaches)
    return [envelope.worst(quantity).condition for quantity in ("travel", "force") if runs]


def _forward_peak(a: Absorber, r: Requirements, hottest: float) -> list[Corner]:
    """The corners inside the service range at which a forward force pulse does most harm."""

    def runs(condition: Condition) -> Iterator[dynamics.Response]:
        for each in _runs(a, r, hottest, nominal_corners([condition]), rough=True).values():
            yield from each

    return nominal_corners(corner_analysis.forward_peak(r.mount, r.service_range, runs)) if r.mount else []


def assess(a: Absorber, r: Requirements, *, quick: bool = False) -> Service:
    """The loads in service, with the oil held cold and then hot.

    In a mount, `responses` has the usual condition, in which every round is the strongest, and each condition
    of the service range that is the worst in some respect. `quick` ends a burst once its rounds repeat, and
    leaves out the worst-case range.
    """
    hottest = hottest_oil(a, r)

    def fire(element: dynamics.Element, load: Mount, condition: Condition) -> dynamics.Response:
        mount, frequency, impulses = corner_analysis.rounds_under(load, r.duty, r.service_range, condition)
        early = quick and condition.firing is Firing.BURST
        return dynamics.simulate(element, mount, a.stroke, frequency, impulses, until_steady=early)

    governing = nominal_corners(r.service_range.conditions)
    if r.mount and len(governing) > 2:
        governing += [] if quick else _forward_peak(a, r, hottest)
        governing = _governing(_runs(a, r, hottest, dict.fromkeys(governing), rough=False), r)
    runs = dict(corner_analysis.simulated(a, r, hottest, governing, fire)) if r.mount else {}
    service = _assess(a, r, hottest, runs)
    if quick:
        return service
    every = corner_analysis.every_corner(a, r)
    return replace(
        service, band=corner_analysis.worst_case_range(a, r, hottest, every, _worst_conditions(runs))
    )
