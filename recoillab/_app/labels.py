"""What the page calls each setting, so that a message names the field on the screen."""

from __future__ import annotations

import re

FIELDS = {
    "mount.moving_mass_kg": ("Moving mass", "kg"),
    "mount.stroke_mm": ("Stroke", "mm"),
    "mount.absorbers": ("Absorbers", ""),
    "envelope.outer_diameter_mm": ("Outer diameter", "mm"),
    "envelope.length_mm": ("Length, rod out", "mm"),
    "load.impulse_ns": ("Mean impulse", "N s"),
    "load.strongest_impulse_ns": ("Strongest round", "N s"),
    "load.pulse_ms": ("Pulse length", "ms"),
    "load.frequency_hz": ("Firing frequency", "Hz"),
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
_OPTIONS = {
    r"--fps(, or fps in a study)?": "“Capture rate”",
    r"--rounds(, or the burst(\W|&#39;)s rounds in a study)?": "“Rounds fired”",
    r"--absorber, or the damper(\W|&#39;)s rig_log in a study": "“Rig log”",
    r"--axis(, or axis_deg in a study)?": "“Line of travel”",
    r"--reference-roi(?= \d)": "the one at",
    r"--reference-roi": "“Reference box”",
    r"--roi X,Y,W,H\), or use the workbench": "“Box on the part”)",
    r"--roi X,Y,W,H": "“Box on the part”",
    r"--mm-per-px or --calibration": "“Scale points”",
    r"so displacement_mm is empty": "so the trace is in pixels",
    r"with --overlay": "by playing the clip",
    r"--start": "“First frame”",
    r"--direction": "“Rearward is”",
    r"--sensors": "“Sensors”",
    r"--sensor-offset-s": "“Clock offset”",
    r"--sensor-rate-hz": "“Sample rate”",
    r"--force-scale": "“Force per unit”",
    r"--acceleration-scale": "“Acceleration per unit”",
    r"--cell-share": "“Cell’s share”",
    r"--column force=NAME": "“Force column”",
    r"--column acceleration=NAME": "“Acceleration column”",
    r"--scale": "“Each unit is”",
    r"--time-unit": "“Unit of time”",
    r"--unit": "“Unit”",
    r"--column time=NAME": "“Time column”",
    r"--column displacement=NAME": "“Position column”",
    r"--optimise": "“Optimise”",
    r"Give its burst a calibration or mm_per_px": "Mark “Scale points” under Measure",
    r"Give its burst the camera(\W|&#39;)s capture rate as fps": "Type its “Capture rate” under Footage",
    r"Set hits_group to": "Set “Group” to",
    r"Give cold_c and hot_c under \[environment\]": "Give “Coldest start” and “Hottest air”",
    r"state impulse_ns or history under \[load\]": "type a “Mean impulse” under Design",
    r"frequency_hz under \[load\]": "the “Firing frequency”",
    r"free the dimensions under \[fixed\]": "empty “Bore” and “Rod diameter”",
    r"\bdamping_recoil_ns_m\b": "damping in recoil",
    r"\bdamping_return_ns_m\b": "damping in return",
    r"(?<![\w.])stiffness_n_m\b": "spring rate",
    r"(?<![\w.])preload_n\b": "preload",
}
_IN_THE_FILE = re.compile(r" In study\.toml, such options go under [^.]*\.")


def label(key: str) -> str:
    return FIELDS[key][0] if key in FIELDS else _OF_A_BURST.get(key, key)


def on_screen(text: object) -> str:
    """A message or a piece of a page, with the page's labels in place of keys and options."""
    worded = re.sub(
        r"\b[a-z]+\.[a-z_]+\b", lambda key: f"“{label(key[0])}”" if key[0] in FIELDS else key[0], str(text)
    )
    worded = re.sub(rf"(?<=[:;] )({'|'.join(_OF_A_BURST)})(?=: )", lambda key: f"“{label(key[0])}”", worded)
    worded = re.sub(r"”: (?=is |should |must )", "” ", worded)
    for pattern, words in _OPTIONS.items():
        worded = re.sub(pattern, words, worded)
    return worded if " --" in worded else _IN_THE_FILE.sub("", worded)
