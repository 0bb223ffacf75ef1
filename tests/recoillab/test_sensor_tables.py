"""Reading the tables of a load cell and an accelerometer."""

import numpy as np
import pytest
from pytest import approx

from recoillab import InputError
from recoillab._inputs.burst import TraceSettings, read_records
from recoillab._tables.sensors import SensorSettings
from recoillab._tables.table import TableOptions


def read(tmp_path, header, columns=None, own_sensors=False, **settings):
    rows = [
        ",".join(str(0.001 * i if not k else k + i) for k in range(header.count(",") + 1)) for i in range(5)
    ]
    (file := tmp_path / "log.csv").write_text("\n".join([header, *rows]), "utf-8")
    options = TableOptions(columns=columns or {})
    return read_records(
        file, file if own_sensors else None, options, TraceSettings(), SensorSettings(**settings)
    )


@pytest.mark.parametrize(
    ("header", "newtons", "metres"),
    [
        ("Time (s),Load cell (kN),Acceleration (g)", 1000, 9.80665),
        ("time_s,force_n,acceleration_m_s2", 1, 1),
        ("t [s],Ch1 [lbf],Ch2 [m/s²]", 4.4482216, 1),
        ("Zeit/s,Kraft/N,Beschleunigung (m/s^2)", 1, 1),
        ("Time (s),Force X (N),Accel X (in/s2)", 1, 0.0254),
    ],
)
def test_headers_and_units(tmp_path, header, newtons, metres):
    trace, record = read(tmp_path, header)
    assert trace is None
    assert record.force.values == approx(newtons * np.arange(1, 6))
    assert record.acceleration.values == approx(metres * np.arange(2, 7))


def test_a_traces_own_file_shares_its_clock_and_is_used_only_when_asked(tmp_path):
    header = "time_s,displacement_mm,transmitted_force_n"
    trace, record = read(tmp_path, header, own_sensors=True)
    assert (record.offset_s, trace.displacement_mm[0], record.force.values[0]) == (0, 1, 2)
    trace, record = read(tmp_path, header)
    assert record is None
    assert "--sensors" in trace.warnings[0]


def test_volts_and_named_columns(tmp_path):
    columns = {"force": "B", "acceleration": "2"}
    record = read(
        tmp_path, "time_s,A (V),B (V)", columns, force_scale=500, acceleration_scale=-98, cell_share=0.5
    )[1]
    assert (record.force.values[0], record.acceleration.values[0]) == (2000, -98)


@pytest.mark.parametrize(
    ("header", "settings", "words"),
    [
        ("time_s,Load cell (V)", {}, "give --force-scale"),
        ("time_s,Acceleration", {}, "give --acceleration-scale"),
        ("time_s,Left (N),Right (N)", {}, "--column force=NAME"),
        ("time_s,force_n", {"force_scale": 2}, "Give only one"),
        ("time_s,force_n", {"cell_share": 2}, "--cell-share is 2"),
        ("time_s,acceleration_g", {"cell_share": 0.5}, "no force column"),
        ("force_n,acceleration_g", {}, "--sensor-rate-hz"),
    ],
)
def test_what_is_ambiguous_is_asked_for(tmp_path, header, settings, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, header, **settings)
