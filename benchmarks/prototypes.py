"""Our own optimised designs, fired in the design's simulator and measured from the trace.

Usage: python -m benchmarks.prototypes
"""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.common import row
from design import dynamics
from design._uncertainty.parameters import Case
from recoillab import Trace, characterise, design_absorber
from recoillab._inputs.designs import stored_design

PROTOTYPES = 4
LOADS = {
    "reference": (62, 45, 10, 19.5, 2),
    "light": (35, 20, 6, 25, 2),
    "short stroke": (62, 60, 8, 14, 2),
    "heavy": (200, 120, 9, 30, 4),
}
"""Impulse in N s, moving mass in kg, pulse in ms, stroke in mm, and absorbers."""


def fired_prototype(result, seed, rounds=10):
    """A trace, the mount's values, the mean impulse and the transmitted force. Each unknown is drawn in its
    range.
    """
    design, rng = stored_design(result, Path("design.json")), np.random.default_rng(seed)
    a, r = design.absorber, replace(design.requirements, case=Case(*rng.uniform(-1, 1, len(Case._fields))))
    element = dynamics.from_geometry(a, r, r.mount, r.ambient + rng.uniform(-5, 5), 20)
    impulses = r.mount.impulse * (1 + 0.015 * rng.normal(size=rounds))
    run = dynamics.simulate(element, r.mount, a.stroke, r.duty.frequency, impulses)
    time = np.arange(0, len(run.travel) * run.dt + 0.27, 1e-3)
    travel = 1e3 * np.interp(time - 0.12, np.arange(len(run.travel)) * run.dt, run.travel)
    given = {"mass_kg": r.mount.mass, "stroke_mm": 1e3 * a.stroke}
    return Trace(time, rng.normal(travel, 0.01)), given, impulses.mean(), run.peak_force


def score(name):
    impulse, mass, pulse, stroke, count = LOADS[name]
    load = {"impulse_ns": impulse, "moving_mass_kg": mass, "pulse_ms": pulse, "absorbers": count}
    spec = {
        "load": load | {"frequency_hz": 8.4, "cycles": 10},
        "target": {"stroke_mm": stroke},
        "envelope": {"outer_diameter_mm": 45, "length_mm": 260},
    }
    result, alone, known, agree = design_absorber(spec, optimise=True), [], [], 0
    for seed in range(PROTOTYPES):
        trace, given, truth, _ = fired_prototype(result, seed)
        for errors, told in ((alone, {}), (known, {"absorber": result, "absorbers": count})):
            if (found := characterise(trace, **given, **told))["load_trusted"]:
                low, high = found["impulse_ns_ci95"]
                errors.append((abs(found["impulse_ns"] / truth - 1), low <= truth <= high))
        agree += bool(found["prediction"] and found["prediction"]["agrees"])
    cells = [
        (len(e), sum(held for _, held in e), f"{max((x for x, _ in e), default=0):.1%}")
        for e in (alone, known)
    ]
    return name, *cells[0], *cells[1], agree


if __name__ == "__main__":
    row(
        "Design", "Trusted alone", "Covered", "Worst", "Trusted with its design", "Covered", "Worst", "Agrees"
    )
    with ProcessPoolExecutor() as pool:
        for cells in pool.map(score, LOADS):
            row(*cells)
