"""How a study's messages name the settings: by their keys in study.toml."""

from __future__ import annotations

from _diagnostics import Diagnostic, Wording
from recoillab._base.results import published
from recoillab._study.result import StudyResults

_OF_A_BURST = {
    "--fps": "fps",
    "--scale": "scale",
    "--roi X,Y,W,H": "roi",
    "--reference-roi": "reference_roi",
    "--mm-per-px or --calibration": "mm_per_px or calibration",
    "--start": "start",
    "--axis": "axis_deg",
    "--marker-width-mm": "marker_width_mm",
    "--even-frames": "even_frames = true",
    "--channel": "channel",
    "--rounds": "rounds",
    "--direction": "direction",
    "--sensors": "sensors",
    "--sensor-offset-s": "sensor_offset_s",
    "--sensor-rate-hz": "sensor_rate_hz",
    "--force-scale": "force_scale",
    "--acceleration-scale": "acceleration_scale",
    "--cell-share": "cell_share",
}
_ROLES = ("time", "displacement", "x", "y", "group", "burst", "shot", "force", "acceleration")
_OF_A_TABLE = {
    "--unit": "unit",
    "--time-unit": "time_unit",
    "--sensor-time-unit": "time_unit",
    "--decimal": "decimal",
    "--encoding": "encoding",
    "--sheet": "sheet",
    "--track": "track",
    "--keep-tagged": "keep_tagged",
    "--distance-m": "distance_m",
    "--column": "columns",
    "--column ROLE=NAME": "columns",
    "--column group=": "columns.group = ",
    "--column x=NUMBER": "columns.x",
    "--column y=NUMBER": "columns.y",
    "--column displacement=displacement_px": 'columns.displacement = "displacement_px"',
    **{f"--column {role}=NAME": f"columns.{role}" for role in _ROLES},
}
_OF_A_RIG_LOG = (*_OF_A_TABLE, "--column position=NAME", "--force-unit", "--scale", "--force-scale", "--fps")

STUDY = Wording(
    {
        **{option: f"the burst's {key}" for option, key in _OF_A_BURST.items()},
        **{
            f"{table} {option}": f"{table}.{key}"
            for table in ("trace_format", "sensors_format", "hits_format")
            for option, key in _OF_A_TABLE.items()
        },
        # A study has no keys for reading a rig log, so these stay the options of `recoillab rig`.
        **{f"rig_log {option}": option for option in _OF_A_RIG_LOG},
        "--absorber": "the damper's rig_log",
        "--optimise": "optimise = true",
        "--overlay": "`recoillab track --overlay`",
    }
)


def published_study(results: StudyResults) -> StudyResults:
    """Each burst's `analysis` stays as `characterise` gives it."""
    worded = published(results, STUDY, verbatim={"analysis"})
    said = [line for line in results["verdict"]["text"] if isinstance(line, Diagnostic)]
    worded["verdict"]["diagnostics"] = [line.record(STUDY) for line in said]
    worded["error_diagnostics"] = [error.record(STUDY) for error in results["errors"]]
    return worded
