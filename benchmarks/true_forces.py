"""A design from measured traces, driven by the forces that really made them.

Usage: python -m benchmarks.true_forces    (needs the reference data in ../shared)
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import tomlkit

from design import hydraulics
from design.absorber import static_force
from recoillab import run_study
from recoillab._inputs.designs import read_design
from tests.support import SHARED

STEP_S = 2e-5


def curve(absorber, spec, travel):
    back, forth = (
        way(absorber, spec, spec.ambient, travel) for way in (hydraulics.extension, hydraulics.compression)
    )
    return np.append(-back.speed[::-1], forth.speed), np.append(-back.force[::-1], forth.force)


def replay(design, time, load):
    """Greatest travel in mm and force in N at the usual temperature, by an integrator of its own."""
    absorber, spec = read_design(design)
    mount, speeds, places = spec.mount, np.linspace(-3, 3, 6001), np.linspace(0, absorber.stroke, 400)
    damper = mount.absorbers * np.array([np.interp(speeds, *curve(absorber, spec, x)) for x in places])
    spring = mount.absorbers * np.array([static_force(absorber, spec, spec.ambient, x) for x in places])
    stop, home = mount.stop_stiffness, spring[0] / mount.stop_stiffness
    x = v = travel = hardest = 0.0
    for push in np.interp(np.arange(0, time[-1] + 0.3, STEP_S), time, load).tolist():
        held = np.interp(v, speeds, damper[min(np.searchsorted(places, x), len(places) - 1)]) + np.interp(
            x, places, spring
        )
        if x < home:
            held += min(stop * (x - home) + 0.5 * (stop * mount.mass) ** 0.5 * v, 0)
        v += (push - held) / mount.mass * STEP_S
        x += v * STEP_S
        travel, hardest = max(travel, x), max(hardest, abs(held))
    return 1e3 * travel, hardest


if __name__ == "__main__":
    traces, names = SHARED / "mount-traces", ("two-knocks", "three-knocks")
    study = {
        "mount": {"moving_mass_kg": 45, "stroke_mm": 19.5, "absorbers": 2},
        "dampers": [
            {"name": name, "bursts": [{"trace": (traces / f"{name}.csv").as_posix()}]} for name in names
        ],
        "envelope": {"outer_diameter_mm": 40, "length_mm": 200},
    }
    with TemporaryDirectory() as folder:
        (path := Path(folder) / "study.toml").write_text(tomlkit.dumps(study))
        response = run_study(path, folder)["optimised"]["response"]
        print(
            f"Predicted: {response['max_travel_mm']:.1f} mm, {response['peak_transmitted_force_n']:.0f} N; "
            f"the bound is {response['ideal_force_n']:.0f} N"
        )
        for name in names:
            time, load, _ = np.loadtxt(traces / f"{name}.forces.csv", delimiter=",", skiprows=1).T
            print(
                "{}: {:.1f} mm, {:.0f} N".format(
                    name, *replay(Path(folder) / "optimised/design.json", time, load)
                )
            )
