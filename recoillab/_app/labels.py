"""What the page calls each setting, so that a message names the field on the screen."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path

from _diagnostics import Wording
from recoillab._study.wording import STUDY

FIELDS = {
    "mount.moving_mass_kg": ("Moving mass", "kg"),
    "mount.stroke_mm": ("Stroke", "mm"),
    "mount.absorbers": ("Absorbers", ""),
    "mount.elevation_deg": ("Elevation in the test", "°"),
    "envelope.outer_diameter_mm": ("Outer diameter", "mm"),
    "envelope.length_mm": ("Length, rod out", "mm"),
    "load.impulse_ns": ("Mean impulse", "N s"),
    "load.strongest_impulse_ns": ("Strongest round", "N s"),
    "load.pulse_ms": ("Pulse length", "ms"),
    "load.frequency_hz": ("Firing frequency", "Hz"),
    "load.impulse_spread_percent": ("Spread of impulse", "± %"),
    "load.rate_spread_percent": ("Spread of rate", "± %"),
    "load.weak_round_percent": ("Weak round", "%"),
    "load.longest_burst": ("Longest burst", "rounds"),
    "load.cycles": ("Rounds in a burst", ""),
    "load.bursts": ("Bursts in the duty", ""),
    "load.pause_s": ("Pause between", "s"),
    "load.peak_force_n": ("Force on the rod", "N"),
    "target.damping_ns_m": ("Compression damping", "N s/m"),
    "target.extension_damping_ns_m": ("Extension damping", "N s/m"),
    "target.stiffness_n_m": ("Spring rate", "N/m"),
    "target.preload_n": ("Preload", "N"),
    "target.stroke_mm": ("Stroke", "mm"),
    "target.landing_speed_m_s": ("Landing speed", "m/s"),
    "fluid.viscosity_cst": ("Viscosity at 25 °C", "cSt"),
    "environment.ambient_c": ("Usual air", "°C"),
    "environment.cold_c": ("Coldest start", "°C"),
    "environment.hot_c": ("Hottest air", "°C"),
    "environment.elevation_deg": ("Elevation", "°"),
    "environment.storage_c": ("Storage", "°C"),
    "parts.safety_factor": ("Safety factor", ""),
    "tolerance.diameter_mm": ("Diameter tolerance", "± mm"),
    "fixed.bore_mm": ("Bore", "mm"),
    "fixed.rod_diameter_mm": ("Rod diameter", "mm"),
}
"""The label and the unit of each dotted key that has a field."""
_OF_A_BURST = {
    "fps": "Capture rate",
    "start": "First frame",
    "end": "Last frame",
    "roi": "Box on the part",
    "reference_roi": "Reference box",
    "mm_per_px": "Or a pixel is",
    "axis_deg": "Line of travel",
    "readout_ms": "Shutter's readout",
    "scan": "It rolls",
    "marker_width_mm": "Marker's width",
    "even_frames": "No speed ramp",
    "channel": "Channel",
    "exclude": "Excluded frames",
    "marks": "Mark the part",
    "points": "Further point",
    "elevation_deg": "Elevation in this burst",
    "rounds": "Rounds fired",
    "scale": "Each unit is",
    "direction": "Rearward is",
    "sensors": "Sensors",
    "sensors_format": "Sensors' columns",
    "sensor_offset_s": "Clock offset",
    "sensor_rate_hz": "Sample rate",
    "force_scale": "Force per unit",
    "acceleration_scale": "Acceleration per unit",
    "cell_share": "Cell's share",
    "hits_group": "Group",
}
_OF_AN_OPTION = {
    "--fps": "Capture rate",
    "--rounds": "Rounds fired",
    "--absorber": "Rig log",
    "--marker-width-mm": "Marker’s width",
    "--even-frames": "No speed ramp",
    "--channel": "Channel",
    "--axis": "Line of travel",
    "--reference-roi": "Reference box",
    "--roi X,Y,W,H": "Box on the part",
    "--mm-per-px or --calibration": "Scale points",
    "--start": "First frame",
    "--direction": "Rearward is",
    "--sensors": "Sensors",
    "--sensor-offset-s": "Clock offset",
    "--sensor-rate-hz": "Sample rate",
    "--force-scale": "Force per unit",
    "--acceleration-scale": "Acceleration per unit",
    "--cell-share": "Cell’s share",
    "--scale": "Each unit is",
    "--optimise": "Optimise",
    "trace_format --unit": "Unit",
    "trace_format --time-unit": "Unit of time",
    "trace_format --column time=NAME": "Time column",
    "trace_format --column displacement=NAME": "Position column",
    "sensors_format --sensor-time-unit": "Unit of time",
    "sensors_format --column force=NAME": "Force column",
    "sensors_format --column acceleration=NAME": "Acceleration column",
    "hits_format --unit": "Unit",
}
_LABELS = {**_OF_A_BURST, **{key: name for key, (name, _) in FIELDS.items()}}
_PAGE = Wording(
    {
        **STUDY.settings,  # for the settings that have no field
        **{key: f"“{name}”" for key, name in (_LABELS | _OF_AN_OPTION).items()},
        "--overlay": "the player",
        "[fixed]": "Design",
        "stiffness_n_m": "spring rate",
        "preload_n": "preload",
        "damping_recoil_ns_m": "damping in recoil",
        "damping_return_ns_m": "damping in return",
    },
    {
        "faulty-key": "{key:setting} {fault}",
        "give-a-box": "Drag a box on the part.",
        "no-scale": "No scale was given (“Scale points”), so the trace is in pixels.",
        "burst-has-no-scale": "{name}: it has no scale. Mark “Scale points” under Measure.",
        "burst-has-playback-rate": (
            "{name}: its {fps:.4g} fps looks like a playback rate. Type its “Capture rate” under Footage."
        ),
        "no-trusted-load": (
            "No burst gave a load that can be trusted, so no absorber is designed. The warnings say what "
            "to measure; or type a “Mean impulse” under Design."
        ),
    },
)


def label(key: str) -> str:
    return _LABELS.get(key, key)


def page_wording(root: Path) -> Wording:
    """With the page's labels in place of keys and options, and paths from the workbench's folder."""
    return replace(_PAGE, folder=f"{root}{os.sep}")
