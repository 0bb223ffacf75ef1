"""A design's worst-case range, and the rig test that would narrow it."""

from __future__ import annotations

import csv
import io
import math
from dataclasses import replace

import numpy as np

from _diagnostics.formats import figure
from design import hydraulics
from design._uncertainty.corner_analysis import cases, open_unknowns
from design._uncertainty.parameters import MOST_DAMPED, NO_THINNING, SPRING_TOLERANCE, Span
from design.absorber import _friction, gas_pressure
from design.checks import AIR_RELEASE_PRESSURE
from design.numerics import Array, significant
from design.sizing import Design
from recoillab._design.result import CurveAt, DampingCurve, ParameterFigures, RigTest, WorstCaseFigures

NAMES = {
    "thinning": "the oil's shear thinning",
    "discharge": "the discharge coefficient of the shims' rim",
    "groove_discharge": "the discharge coefficient of the grooves",
    "friction": "the seal's friction",
    "parts": "the tolerance on the passages and the oil",
    "spring": "the tolerance on the spring",
}
_SPEED_SHARES = (0.05, 0.15, 0.3, 0.5, 0.75, 1.0)  # of the recoil's own
_TEST_STROKE = 0.8  # of the stroke, so that the rig stays off the stops
_LEAST_APART_K = 5
_CURVE_PLACES = np.linspace(0, 1, 13) ** 2
_CURVE_SPEEDS = np.concatenate([np.arange(1, 20) * 0.005, np.arange(5, 101) * 0.02])


def _range(design: Design, name: str) -> str:
    a, r = design.absorber, design.requirements

    def worded(span: Span, unit: float, suffix: str) -> str:
        low, nominal, high = (
            f"{value / unit:.3g}{suffix}" if value < NO_THINNING else "none" for value in span
        )
        return f"{low} to {high}; nominally {nominal}"

    return {
        "thinning": "G from " + worded(r.unknowns.thinning, 1e3, " kPa"),
        "discharge": worded(r.unknowns.discharge, 1, ""),
        "groove_discharge": worded(r.unknowns.groove_discharge, 1, ""),
        "friction": worded(_friction(a, r), 1, " N"),
        "parts": "all at their limits together",
        "spring": f"force within {SPRING_TOLERANCE:.0%}",
    }[name]


def worst_case_figures(design: Design) -> WorstCaseFigures:
    a, r, envelope = design.absorber, design.requirements, design.service.band
    assert envelope

    def travel(only: str | None = None) -> list[float] | None:
        return [1e3 * end for end in envelope.span("travel", only)] if r.mount else None

    def weight(name: str) -> float:
        """The larger of its shares of the force and of the travel."""
        spans = (envelope.span(what, name) for what in ("force", "travel"))
        return max(1 - low / high if high else 0 for low, high in spans)

    parameters: list[ParameterFigures] = [
        {
            "name": name,
            "description": NAMES[name],
            "range": _range(design, name),
            "force_n": list(envelope.span("force", name)),
            "travel_mm": travel(name),
        }
        for name in sorted(open_unknowns(a, r), key=weight, reverse=True)
    ]
    return {
        "force_n": list(envelope.span("force")),
        "travel_mm": travel(),
        "hit_rear_stop": envelope.most("travel") > a.stroke if r.mount else None,
        "front_stop_strikes": int(envelope.most("strikes")) if r.mount else None,
        "matters_most": parameters[0]["name"],
        "unknowns": parameters,
    }


def force_range(design: Design, temperature: float, velocity: Array, friction: bool = False) -> Array:
    """The least, nominal and greatest damping force at half stroke, as a (3, velocities) array in N."""
    a, r = design.absorber, design.requirements
    moving = [name for name in open_unknowns(a, r) if name != "spring" and (friction or name != "friction")]
    forces = np.array(
        [
            hydraulics.damping_force(a, replace(r, case=case), temperature, velocity)
            + friction * np.sign(velocity) * _friction(a, r).at(case.friction)
            for case in cases(moving)
        ]
    )
    return np.array([forces.min(axis=0), forces[0], forces.max(axis=0)])


def damping_curve(design: Design) -> DampingCurve:
    fastest = 1.2 * design.service.speed
    forth = np.append(_CURVE_SPEEDS, np.linspace(2, fastest, 21)[1:] if fastest > 2.1 else [])
    velocity = np.round(np.concatenate([-_CURVE_SPEEDS[::-1], [0], forth]), 6)
    low, nominal, high = force_range(design, design.requirements.rated_temperature, velocity).tolist()
    a, r = design.absorber, design.requirements
    along: list[CurveAt] = [
        {
            "travel_mm": 1e3 * x,
            "force_n": np.round(hydraulics.damping_force(a, r, r.rated_temperature, velocity, x), 1).tolist(),
        }
        for x in (a.stroke * _CURVE_PLACES if a.grooves else ())
    ]
    return {
        "speed_m_s": velocity.tolist(),
        "force_n": nominal,
        "least_force_n": low,
        "greatest_force_n": high,
        "along_stroke": along,
    }


def rig_plan(design: Design) -> list[RigTest]:
    """Sines about half stroke, cold, rated and hot, up to the speed that the absorber meets in service."""
    a, r, service = design.absorber, design.requirements, design.service
    temperatures = [round(r.rated_temperature)]
    temperatures += [
        round(t) for t in (r.cold, service.hottest) if abs(t - r.rated_temperature) >= _LEAST_APART_K
    ]
    speeds = np.array([significant(share * service.speed, 2) for share in _SPEED_SHARES])
    stroke, tests = significant(_TEST_STROKE * a.stroke, 2), []
    for temperature in sorted(temperatures):
        forth, back = np.split(
            force_range(design, temperature, np.append(speeds, -speeds), friction=True).T, 2
        )
        pull = (gas_pressure(a, r, temperature, 0) - AIR_RELEASE_PRESSURE) * a.piston_area
        safe = _safe_return(design, temperature, pull, stroke)
        for speed, (low, nominal, high), (most, pulled, least) in zip(speeds, forth, -back, strict=True):
            test: RigTest = {
                "temperature_c": temperature,
                "speed_m_s": speed,
                "stroke_mm": 1e3 * stroke,
                "frequency_hz": significant(speed / (math.pi * stroke), 3),
                "return_speed_m_s": min(speed, safe),
                "compression_n": nominal,
                "compression_band_n": [low, high],
                "extension_n": pulled if speed <= safe else None,
                "extension_band_n": [least, most] if speed <= safe else None,
            }
            tests.append(test)
    return tests


def _safe_return(design: Design, temperature: float, pull: float, stroke: float) -> float:
    """The greatest peak speed of a sine on which even the most damped case does not cavitate."""
    a, r = (
        design.absorber,
        replace(design.requirements, case=MOST_DAMPED),
    )
    curves = [
        (hydraulics.extension(a, r, temperature, (a.stroke - stroke * math.cos(phase)) / 2), math.sin(phase))
        for phase in (np.linspace(0.1, 0.9, 9) * math.pi if a.grooves else [math.pi / 2])
    ]
    return significant(0.95 * min(float(np.interp(pull, c.force, c.speed)) / share for c, share in curves), 2)


def plan_csv(tests: list[RigTest]) -> str:
    text = io.StringIO()
    plain = ("temperature_c", "speed_m_s", "stroke_mm", "frequency_hz", "return_speed_m_s")
    rows = [
        [
            *plain,
            *(f"{way}{end}_n" for way in ("compression", "extension") for end in ("", "_least", "_greatest")),
        ]
    ]
    for test in tests:
        forces = [
            test["compression_n"],
            *test["compression_band_n"],
            test["extension_n"],
            *(test["extension_band_n"] or (None, None)),
        ]
        rows.append([f"{test[key]:g}" for key in plain] + ["" if f is None else figure(f) for f in forces])  # type: ignore[literal-required]
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()
