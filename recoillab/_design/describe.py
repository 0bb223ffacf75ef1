"""A design as the JSON result: with units in the names."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from _diagnostics import Diagnostic
from design import heat, hydraulics, piston, rod, shock
from design._constraints.catalogue import Trait
from design._constraints.limits import has
from design.absorber import ATMOSPHERE, _friction, static_force, static_rate, thermal_network
from design.checks import Check
from design.dynamics import Response
from design.materials import load_materials
from design.relax import Relaxation
from design.service import firing_power
from design.sizing import Design, spring_room
from design.spring import END_COILS, Spring
from design.spring_choice import spring_options
from recoillab._absorber.service import ServiceLoad
from recoillab._base.files import FORMAT_VERSION, plain
from recoillab._design.appraisal import Appraisal
from recoillab._design.bill import assembly_figures, bill, poppet_figures
from recoillab._design.findings.advice import catalogue_cautions, cautions, check_in_words, remedy, summary
from recoillab._design.findings.limits import limit_figures
from recoillab._design.findings.ratings import catalogue_duty, rated_entries, rating_cautions
from recoillab._design.findings.risks import risks
from recoillab._design.findings.worst_case import damping_curve, rig_plan, worst_case_figures
from recoillab._design.result import (
    Case,
    CheckFigures,
    DampingAt,
    DesignResult,
    Geometry,
    InMount,
    ResponseFigures,
    Shock,
    Simulated,
    SpringFigures,
    SpringOption,
)
from recoillab._design.stored import as_built, mm
from recoillab._version import __version__

_SPRING_DIMENSIONS = ("wire_diameter", "active_coils", "free_length", "installed_length", "peened")


def _check(c: Check) -> CheckFigures:
    return {
        "id": c.id,
        "name": c.name,
        "value": c.value,
        "limit": c.limit,
        "unit": c.unit,
        "must_be": "at least" if c.at_least else "at most",
        "margin": c.margin,
        "passed": c.passed,
    }


def _spring(s: Spring, stroke: float) -> SpringFigures:
    return {
        "material": s.material.name,
        "description": s.material.description,
        "wire_diameter_mm": mm(s.wire),
        "outer_diameter_mm": mm(s.outer_diameter),
        "active_coils": s.active_coils,
        "total_coils": s.active_coils + END_COILS,
        "free_length_mm": mm(s.free_length),
        "installed_length_mm": mm(s.installed_length),
        "solid_length_mm": mm(s.solid_length),
        "rate_n_m": s.rate,
        "preload_n": s.preload,
        "strands": s.strands,
        "peened": s.peened,
        "surge_hz": s.surge_frequency,
        "fatigue_factor": s.fatigue_factor(stroke),
        "yield_factor": s.overload_factor(stroke),
    }


def _alternatives(appraisal: Appraisal) -> list[SpringOption]:
    """The best spring in each wire for the same rate, preload and bore; the chosen one stands for its own."""
    a, r = appraisal.design.absorber, appraisal.design.requirements
    wires = tuple(load_materials(appraisal.spec.materials.model_dump()).wires.values())
    free = replace(r, wires=wires, fixed={k: v for k, v in r.fixed.items() if k not in _SPRING_DIMENSIONS})
    options = spring_options(
        a.bore, r.stiffness or a.spring.rate, max(a.spring.preload, 0), spring_room(a, r), free
    )
    passes = not any(has(c, Trait.OF_SPRING) and c.rules_out for c in appraisal.design.checks)
    others = [(s, fits) for s, fits in options if s.material.name != a.spring.material.name]
    return [
        {**_spring(s, a.stroke), "passes": fits, "chosen": s is a.spring}
        for s, fits in [(a.spring, passes), *others]
    ]


def _geometry(design: Design) -> Geometry:
    a, r = design.absorber, design.requirements
    size, pitch = rod.thread_size(a.rod_diameter)
    valve, grooves = a.valve, a.grooves
    return {
        "outer_diameter_mm": mm(a.outer_diameter),
        "length_mm": mm(a.length),
        "stroke_mm": mm(a.stroke),
        "rod": {
            "material": r.rod_metal.name,
            "diameter_mm": mm(a.rod_diameter),
            "length_mm": mm(a.rod_length),
            "guided_length_mm": mm(a.guided_rod),
            "exposed_length_mm": mm(a.exposed_rod),
            "thread": f"M{mm(size):g}x{mm(pitch):g}",
            "thread_length_mm": mm(a.thread_length),
            "design_force_n": design.service.rod_force,
            "side_load_n": r.side_load + r.side_share * design.service.rod_force,
        },
        "piston": {
            "material": r.piston_metal.name,
            "diameter_mm": mm(a.piston_diameter),
            "length_mm": mm(a.piston_length),
            "stick_length_mm": mm(a.stick_length),
            "gap_mm": mm(a.gap),
            "capillary_diameter_mm": mm(a.capillary_diameter),
            "capillary_count": a.capillary_count,
            "capillary_circle_mm": mm(a.capillary_circle),
        },
        "valve": None
        if valve is None
        else {
            "shims_mm": [mm(h) for h in valve.shims],
            "inner_diameter_mm": mm(2 * valve.inner_radius),
            "outer_diameter_mm": mm(2 * valve.outer_radius),
            "seat_height_mm": mm(valve.seat_height),
            "port_diameter_mm": mm(valve.port_diameter),
            "port_count": valve.port_count,
            "cracking_force_n": valve.cracking_pressure * a.piston_area,
        },
        "grooves": None
        if grooves is None
        else {
            "count": grooves.count,
            "width_mm": mm(grooves.width),
            "crown_length_mm": mm(grooves.crown_length),
            "profile_mm": [list(map(mm, row)) for row in grooves.profile],
        },
        "lands": None if grooves else {"clearance_mm": mm(a.clearance)},
        "poppet": poppet_figures(a),
        "cylinder": {
            "material": r.cylinder_metal.name,
            "bore_mm": mm(a.bore),
            "wall_mm": mm(a.wall),
            "length_mm": mm(a.body_length),
            "cover_thickness_mm": mm(a._stations.spring),
            "cap_length_mm": mm(a.cap_length),
            "pressure_mpa": design.service.pressure / 1e6,
        },
        "gas": {
            "volume_cm3": 1e6 * a.gas_volume,
            "charge_bar_gauge": round((a.gas_pressure - ATMOSPHERE) / 1e5, 6),
        },
        "oil": {
            "name": r.oil.name,
            "viscosity_cst": round(1e6 * r.oil.viscosity, 6),
            "volume_cm3": 1e6 * a.oil_volume,
        },
        "spring": _spring(a.spring, a.stroke),
    }


def _performance(appraisal: Appraisal) -> ResponseFigures:
    a, r, service = appraisal.design.absorber, appraisal.design.requirements, appraisal.design.service
    damping: dict[str, DampingAt] = {}
    for name, temperature in (("rated", r.rated_temperature), ("cold", r.cold), ("hot", service.hottest)):
        inward, outward = hydraulics.damping(a, r, temperature)
        damping[name] = {
            "temperature_c": temperature,
            "compression_ns_m": inward,
            "extension_ns_m": outward,
            "peak_force_n": hydraulics.compression(a, r, temperature).at(service.speed),
        }
    rated, band, life = damping["rated"], appraisal.band, appraisal.life
    watts = firing_power(a, r, r.rated_temperature)
    return {
        "damping": {
            "rated": rated,
            "curve": damping_curve(appraisal.design),
            "cold": damping["cold"],
            "hot": damping["hot"],
            "fade_percent": 100 * (1 - damping["hot"]["compression_ns_m"] / rated["compression_ns_m"]),
            "peak_speed_m_s": service.speed,
            "entrainment_factor": piston.entrainment_factor(a.bore, a.piston_diameter),
        },
        "friction_n": _friction(a, r).nominal,
        "preload_n": static_force(a, r, r.rated_temperature, 0),
        "stiffness_n_m": static_rate(a, r, r.rated_temperature),
        "heat": {
            "hottest_c": service.hottest,
            "after_cooling_c": appraisal.heating[1][-1],
            "power_w": watts,
            "conductance_w_k": thermal_network(a, r).overall_conductance,
            "oil_alone_rise_k": heat.adiabatic_rise(
                watts * r.duty.rounds / r.duty.frequency, a.oil_volume * r.oil.density, r.oil.specific_heat
            ),
        },
        "life": {
            "rounds_50": life.rounds[50] if a.spring.material.steel else None,
            "rounds_99": min(life.rounds.values()) if a.spring.material.steel else None,
            "within_sn_data": life.within_data,
            "peak_stress_mpa": life.stress.max() / 1e6,
        },
        "tolerance": {
            "diameter_mm": appraisal.spec.tolerance.diameter_mm,
            "damping_band_ns_m": list(band.as_made),
            "damping_band_in_service_ns_m": list(band.in_service),
            "aim_percent": appraisal.spec.tolerance.damping_percent,
            "needed_mm": 1e3 * band.tolerance_needed,
            "softest_travel_mm": appraisal.softest_travel and 1e3 * appraisal.softest_travel,
        },
    }


def _response(runs: list[Response], stroke: float) -> Simulated:
    """The worst of the runs."""
    travel = max(run.max_travel for run in runs)
    return {
        "peak_transmitted_force_n": max(run.peak_force for run in runs),
        "max_travel_mm": 1e3 * travel,
        "hit_rear_stop": travel > stroke,
        "front_stop_strikes": max(run.front_strikes for run in runs),
        "landing_speed_m_s": max(
            (run.landing_speed for run in runs if run.landing_speed is not None), default=None
        ),
        "position_at_firing_sd_mm": 1e3
        * max(float(np.std(run.position_at_firing, ddof=len(run.position_at_firing) > 1)) for run in runs),
    }


def _mount(appraisal: Appraisal) -> InMount:
    r = appraisal.design.requirements
    if not r.mount:
        return {
            "response": None,
            "catalogue": [],
            "catalogue_duty": None,
            "catalogue_ratings": [],
            "shock": None,
            "trade": [],
        }
    duty = catalogue_duty(
        ServiceLoad(r.mount, r.duty, r.service_range), r.stroke, appraisal.spec.load.rounds_per_hour
    )
    worst, ideal = _response(list(appraisal.cases.values()), r.stroke), r.least_force()
    cases: dict[str, Case] = {
        name: {
            **_response([run], r.stroke),
            "position_at_firing_mm": (1e3 * run.position_at_firing).tolist(),
            "temperature_rise_k": run.temperature_rise.max(),
            "energy_error": run.energy_error,
        }
        for name, run in appraisal.cases.items()
    }
    spectrum: Shock | None = None
    if appraisal.spectra:
        felt, limit = appraisal.spectra
        at = int(np.argmax(felt / limit))
        spectrum = {
            "share_of_limit": felt[at] / limit[at],
            "at_hz": shock.FREQUENCIES[at],
            "passed": felt[at] <= limit[at],
            "frequency_hz": shock.FREQUENCIES.tolist(),
            "response_g": felt.tolist(),
            "limit_g": limit.tolist(),
        }
    return {
        "response": {
            **worst,
            "ideal_force_n": ideal,
            "ratio_to_ideal": worst["peak_transmitted_force_n"] / ideal,
            "cases": cases,
        },
        "catalogue": [{"name": entry.name, **_response(runs, r.stroke)} for entry, runs in appraisal.bought],
        "catalogue_duty": duty,
        "catalogue_ratings": rated_entries(appraisal.spec.catalogue, duty),
        "shock": spectrum,
        "trade": [
            {
                "stroke_mm": mm(d.absorber.stroke),
                "length_mm": mm(d.absorber.length),
                "feasible": d.feasible,
                "ideal_force_n": r.least_force(d.absorber.stroke),
                "peak_transmitted_force_n": d.service.transmitted_force,
            }
            for d in appraisal.trade
        ],
    }


def describe(
    appraisal: Appraisal, relaxations: list[Relaxation], notes: list[Diagnostic], optimised: bool
) -> DesignResult:
    """When no design is feasible, the geometry is the one that came closest."""
    design = appraisal.design
    checks = [_check(c) for c in design.checks if not c.advisory]
    result: DesignResult = {
        "format_version": FORMAT_VERSION,
        "recoillab_version": __version__,
        "feasible": design.feasible,
        "risks": [],
        "summary": [],
        "optimised": optimised,
        "operating_limits": limit_figures(design, appraisal.limits),
        "band": worst_case_figures(design),
        **_geometry(design),
        "parts": (items := bill(design)),
        "assembly": assembly_figures(design, items),
        "springs": _alternatives(appraisal),
        **_performance(appraisal),
        **_mount(appraisal),
        "checks": checks,
        "advisories": [_check(c) for c in design.checks if c.advisory],
        "binding": [check_in_words(c) for c in sorted(checks, key=lambda c: c["margin"]) if not c["passed"]],
        "relaxations": [remedy(relaxation) for relaxation in relaxations],
        "rig_plan": rig_plan(design),
        "as_built": as_built(appraisal.spec, design),
        "warnings": [],
    }
    result["risks"] = list(risks(appraisal, result))
    result["summary"] = list(summary(result))
    result["warnings"] = [*result["risks"], *notes, *(cautions(appraisal, result) if design.feasible else ())]
    result["warnings"] += [*catalogue_cautions(appraisal), *rating_cautions(result["catalogue_ratings"])]
    return plain(result)
