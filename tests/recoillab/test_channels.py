"""Laboratory files whose channels have their own clocks, and what a result says that it read."""

import math
import os
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

from recoillab import InputError, analyse_hits, analyse_rig
from recoillab._drawing.sheet import _literal
from recoillab._tables import sensors, traces
from recoillab._tables.layout import parse_table
from recoillab._tables.table import TableOptions
from tests import instruments
from tests.support import ROOT

DAMPING, HZ, AMPLITUDE_MM = 1500, 2, 10


def position(t):
    return AMPLITUDE_MM * (1 - np.cos(2 * np.pi * HZ * t))


def force(t):
    return DAMPING * 2 * np.pi * HZ * AMPLITUDE_MM / 1e3 * np.sin(2 * np.pi * HZ * t)


def sampled(signal, rate, start=0.0, length=3.0):
    t = start + np.arange(round(rate * length)) / rate
    return np.column_stack([t, signal(t)])


def trace_of(data, name="a.csv", columns=None, **settings):
    table = parse_table(data, name, sensors.ROLES, TableOptions(columns=columns or {}))
    return traces.read_trace(table, **settings)


@pytest.fixture
def saved(tmp_path):
    def save(name, data):
        (tmp_path / name).write_bytes(data)
        return tmp_path / name

    return save


def as_rows(*columns, header="time_s,position_mm,force_n"):
    return "\n".join(
        [header, *(",".join(f"{v:.6f}" for v in row) for row in zip(*columns, strict=True))]
    ).encode()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ["lvm", "tdms", "mat"])
def test_channels_at_different_rates_give_the_true_damping(saved, kind, seed):
    slow, fast = np.random.default_rng(seed).choice([200, 250, 400, 1000, 2000], 2, replace=False).tolist()
    x, f = sampled(position, slow), sampled(force, fast)
    data = {
        "lvm": instruments.labview_clocks({"Position": ("mm", x), "Force": ("N", f)}),
        "tdms": instruments.tdms_channels(
            {"Position": ("mm", x[:, 1], 1 / slow), "Force": ("N", f[:, 1], 1 / fast)}
        ),
        "mat": instruments.matlab(
            {"a": {"time_s": x[:, 0], "position_mm": x[:, 1]}, "b": {"time_s": f[:, 0], "force_n": f[:, 1]}}
        ),
    }[kind]
    result = analyse_rig(saved(f"a.{kind}", data))
    assert (result["frequency_hz"], result["damping_mean_ns_m"]) == approx((HZ, DAMPING), rel=0.005)
    read = {one["role"]: (one["unit"], one["rate_hz"], one["rows"]) for one in result["read"]}
    assert (read["position"], read["force"]) == (("mm", slow, 3 * slow), ("N", fast, 3 * fast))


@pytest.mark.parametrize("kind", ["csv", "tdms", "mat", "lvm"])
def test_channels_of_one_length_keep_their_own_times(saved, kind):
    (t, x), (late, f) = sampled(position, 1000).T, sampled(force, 1000, start=0.05).T
    stamped = {"Position time": ("s", t, None), "Position": ("mm", x, None)}
    data = {
        "csv": as_rows(t, x, late, f, header="Time (s),Position (mm),Time (s),Force (N)"),
        "tdms": instruments.tdms_channels(
            stamped | {"Force": ("N", f, None), "Force time": ("s", late, None)}
        ),
        "mat": instruments.matlab(
            {"a": {"position_mm": x, "time_s": t}, "b": {"force_n": f, "time_s": late}}
        ),
        "lvm": instruments.labview_clocks({"Position": ("mm", np.c_[t, x]), "Force": ("N", np.c_[late, f])}),
    }[kind]
    assert analyse_rig(saved(f"a.{kind}", data))["damping_mean_ns_m"] == approx(DAMPING, rel=0.005)


@pytest.mark.parametrize(
    ("starts", "end"), [([0, 5, 10], 10.099), ([0, 0.1, 0.2], 0.299), (np.arange(120) / 10, 11.999)]
)
def test_tdms_segments_are_placed_by_their_stamps(starts, end):
    segment = {"Position": ("mm", position(np.arange(100) / 1000), 0.001)}
    trace = trace_of(instruments.tdms_channels(*[segment] * len(starts), starts_s=list(starts)), "a.tdms")
    assert trace.time_s[-1] == approx(end)


def test_an_increment_of_one_is_no_clock():
    data = instruments.tdms_channels({"Position": ("mm", sampled(position, 100)[:, 1], 1.0)}, starts_s=[0])
    assert trace_of(data, "a.tdms", fps=100).time_s[-1] == approx(2.99)
    with pytest.raises(InputError, match="no time column"):
        trace_of(data, "a.tdms")


def test_a_labview_channel_without_a_unit_does_not_shift_the_others():
    head = "LabVIEW Measurement\t\nX_Columns\tOne\n***End_of_Header***\nY_Unit_Label\t\tmm\tin\n"
    rows = "X_Value\tTrigger\tPosition\tOther\n0\t0\t1\t0\n0.1\t1\t2\t0\n0.2\t1\t4\t0\n"
    assert trace_of((head + rows).encode(), "a.lvm").displacement_mm == approx([1, 2, 4])


def test_a_force_with_too_few_samples_a_cycle_is_refused(saved):
    channels = {
        "Position": ("mm", sampled(position, 1000)[:, 1], 0.001),
        "Force": ("N", sampled(force, 8)[:, 1], 0.125),
    }
    with pytest.raises(InputError, match="4 samples a cycle"):
        analyse_rig(saved("a.tdms", instruments.tdms_channels(channels)))


def test_a_short_measured_channel_is_not_replaced_by_the_command():
    x = sampled(position, 1000)[:, 1]
    data = instruments.tdms_channels({"Command": ("mm", 1.2 * x, 0.001), "Position": ("mm", x[:-1], 0.001)})
    trace = trace_of(data, "a.tdms")
    assert np.ptp(trace.displacement_mm) == approx(2 * AMPLITUDE_MM)
    assert [one["channel"] for one in trace.read if one["role"] == "displacement"] == ["Position (mm)"]


def test_a_channel_of_another_length_without_times_is_refused(saved):
    x, f = sampled(position, 500), sampled(force, 250)
    data = instruments.matlab({"time_s": x[:, 0], "position_mm": x[:, 1], "force_n": f[:, 1]})
    with pytest.raises(InputError, match="no times of its own"):
        analyse_rig(saved("a.mat", data))


@pytest.mark.parametrize("numbered", [False, True])
def test_an_oscilloscopes_x_is_its_time(numbered):
    rows = sampled(position, 1000, start=-0.25, length=1)
    data = instruments.oscilloscope(rows, numbered)
    trace = trace_of(data, scale=0.5)
    assert trace.time_s == approx(rows[:, 0], abs=1e-6)
    assert trace.displacement_mm == approx(0.5 * rows[:, 1], abs=1e-5)
    with pytest.raises(InputError, match="--scale"):
        trace_of(data)


def test_a_column_never_has_two_roles():
    with pytest.raises(InputError, match="cannot be both"):
        trace_of(b"a (s),b (mm)\n0,1\n0.1,2\n0.2,1\n", columns={"time": "1", "displacement": "1"})


@pytest.mark.parametrize(
    "header", ["Position (m) Run #1", "position_m", "[m] Position", "Position_m_1", "Position (x) m"]
)
def test_a_unit_is_found_anywhere_in_a_header(header):
    trace = trace_of(f"Time (s),{header}\n0,0.001\n0.001,0.002\n0.002,0.004\n".encode())
    assert trace.displacement_mm == approx([1, 2, 4])


@pytest.mark.parametrize(
    "header",
    [
        "Position (0.01 mm)",
        "Position 1/100 mm",
        "LVDT 50 mm position (counts)",
        "CM position",
        "Position 25 mm pot",
    ],
)
def test_a_rating_or_a_factor_is_not_taken_for_the_unit(header):
    rows = "0,0.001\n0.001,0.002\n0.002,0.004\n"
    with pytest.raises(InputError, match="the unit"):
        trace_of(f"Time (s),{header}\n{rows}".encode())
    assert trace_of(f"Time,{header}\ns,m\n{rows}".encode()).displacement_mm == approx([1, 2, 4])


def test_a_header_and_a_row_of_units_that_disagree_are_refused():
    with pytest.raises(InputError, match="'m or mm'"):
        trace_of(b"Time,Position (m)\ns,mm\n0,1\n0.1,2\n0.2,4\n")


def test_an_ordinary_table_is_not_taken_for_an_instruments(saved):
    noted = b"Duration: 3 s\nTime\tPosition\ns\tum\n0.0\t1,000.0\n0.1\t2,000.0\n0.2\t4,000.0\n"
    assert trace_of(noted).displacement_mm == approx([1, 2, 4])
    hits = saved("a.csv", b"x-axis,y-axis\n70,0\n0,0\n1,1\n2,0\n")
    assert analyse_hits(hits, columns={"x": "1", "y": "2"})["groups"][0]["extreme_spread_mm"] == approx(70)


def test_an_mts_file_is_known_by_its_blocks(saved):
    rows = np.column_stack([x := sampled(position, 200), force(x[:, 0]) / 1e3])
    without_first_line = instruments.mts(np.split(rows, 3)).split(b"\n", 1)[1]
    result = analyse_rig(saved("a.dat", without_first_line))
    assert result["damping_mean_ns_m"] == approx(DAMPING, rel=0.005)
    assert {one["rows"] for one in result["read"]} == {600}


@pytest.mark.parametrize("transposed", [False, True])
def test_a_matlab_matrix_has_numbered_columns(transposed):
    rows = sampled(position, 500)
    data = instruments.matlab({"log": rows.T if transposed else rows, "note": "text", "gain": 2.0})
    named = {"time": "log(:,1)", "displacement": "log(:,2)"}
    assert trace_of(data, "a.mat", named, unit="mm", time_unit="s").displacement_mm == approx(rows[:, 1])


@pytest.mark.parametrize(
    ("name", "data", "words"),
    [
        ("a.mat", b"MATLAB 7.3 MAT-file".ljust(600), "-v7"),
        ("a.uff", b"    -1\n    58\nNONE\n", "Universal File Format"),
        ("a.bin", b"\x94\x13" + bytes(100), "catman"),
        ("a.dxd", b"MULTI_STREAM_FILE_VER02105" + bytes(100), "Dewesoft"),
    ],
)
def test_a_format_that_is_not_read_is_named(name, data, words):
    with pytest.raises(InputError, match=words):
        trace_of(data, name)


@pytest.mark.parametrize("cell", ["#VALUE!", "#DIV/0!", "#WERT!", "#N/A"])
def test_a_row_that_starts_with_a_spreadsheet_error_is_named(saved, cell):
    with pytest.raises(InputError, match="row 3"):
        analyse_hits(saved("a.csv", f"x_mm,y_mm\n1,2\n{cell},3\n4,1\n0,0\n".encode()))


@pytest.mark.parametrize("seed", range(4))
def test_a_noisy_flat_topped_wave_keeps_its_frequency(saved, seed):
    t, rng = np.arange(2000) / 200, np.random.default_rng(seed)
    x = np.clip(position(t), 1.5, 18.5)
    noisy = x + rng.normal(0, rng.uniform(0.01, 0.15), len(t))
    result = analyse_rig(saved("a.csv", as_rows(t, noisy, DAMPING * np.gradient(x, t) / 1e3)))
    assert result["frequency_hz"] == approx(HZ, rel=0.005)


@pytest.mark.parametrize("samples", [4800, 1500])
def test_a_dwell_is_reported_apart_and_counts_in_the_frequency(saved, samples):
    t = np.arange(samples) / 1000
    moving = np.minimum(t % 0.8, 1 / HZ)
    result = analyse_rig(saved("a.csv", as_rows(t, position(moving), force(moving))))
    assert result["frequency_hz"] == approx(1 / 0.8, rel=0.01)
    assert result["dwell_s"] == approx(0.3, abs=0.02)
    assert result["damping_mean_ns_m"] == approx(DAMPING, rel=0.03)


@pytest.mark.parametrize("seed", range(4))
def test_a_rest_after_every_second_cycle_counts_in_the_frequency(saved, seed):
    t = np.arange(2500) / 500
    moving = np.minimum(t % 1.6, 2 / HZ)
    noisy = position(moving) + np.random.default_rng(seed).normal(0, 0.01, len(t))
    result = analyse_rig(saved("a.csv", as_rows(t, noisy, force(moving))))
    assert (len(result["cycles"]), result["frequency_hz"]) == (6, approx(2 / 1.6, rel=0.005))


def test_a_counter_that_contradicts_the_motion_is_a_critical_warning(saved):
    t = np.arange(2000) / 200
    data = as_rows(t, position(t), force(t), np.floor(2.6 * t), header="time_s,position_mm,force_n,cycle")
    codes = {
        record["code"]: record["severity"] for record in analyse_rig(saved("a.csv", data))["diagnostics"]
    }
    assert codes["counter-disagrees"] == "critical"


def test_a_log_past_the_cycle_limit_is_refused_before_any_cycle_is_fitted(saved, monkeypatch):
    monkeypatch.setattr("recoillab._rig.cycles.MAX_CYCLES", 4)
    monkeypatch.setattr("recoillab._rig.cycles._cycles_in", None)
    t = np.arange(2000) / 200
    with pytest.raises(InputError, match="cycles"):
        analyse_rig(saved("a.csv", as_rows(t, position(t), force(t))))


def test_pair_fire_is_two_groups(saved):
    shots = [
        f",10:00:0{i} am,,{shooter}{i},5,{x + i},0,800"
        for i in (1, 2, 3)
        for shooter, x in (("L", -100), ("R", 100))
    ]
    data = b"\n".join([*instruments.SHOTMARKER.split(b"\n")[:5], *map(str.encode, shots)])
    groups = analyse_hits(saved("a.csv", data))["groups"]
    assert [(group["name"], group["extreme_spread_mm"]) for group in groups] == [
        ("Soft (L)", 2),
        ("Soft (R)", 2),
    ]


def test_hits_say_what_was_read(saved):
    result = analyse_hits(saved("a.csv", b"moa_x,moa_y\n1,0\n-1,0\n0,0.5\n"), distance_m=100)
    assert result["groups"][0]["extreme_spread_mm"] == approx(2e5 * math.tan(math.radians(1 / 60)), rel=1e-4)
    assert [(one["role"], one["channel"], one["rows"]) for one in result["read"]] == [
        ("x", "moa_x", 3),
        ("y", "moa_y", 3),
    ]


@pytest.mark.parametrize("text", ["%%c", "%%%c", "50%%%%d"])
def test_no_run_of_percent_signs_is_a_dxf_code(text):
    assert "%%" not in _literal(text)
    assert _literal(text).replace(" ", "") == text


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere file names do not follow the locale")
def test_a_greek_name_makes_a_file_under_an_ascii_locale(tmp_path):
    code = r"from recoillab._base.files import slug; open(slug('\u03c3\xb2'), 'w'), open(slug('\u03c4'), 'w')"
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "PYTHONPATH": str(ROOT)}
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=os.environ | ascii_only, check=True)
    assert len(list(tmp_path.iterdir())) == 2
