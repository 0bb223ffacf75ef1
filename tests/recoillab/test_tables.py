"""Tables as people save them."""

import numpy as np
import openpyxl
import pytest
from pytest import approx

from recoillab import InputError, analyse_hits
from recoillab._tables import hits, traces
from recoillab._tables.layout import parse_table
from recoillab._tables.table import TableOptions
from tests.support import SHARED, needs_shared

POINTS = [[11.5, 40], [-9, 29.25], [8, -21]]
CLEAN = "x_mm,y_mm\n11.5,40\n-9,29.25\n8,-21\n"


def read(text, encoding="utf-8", unit=None, **options):
    return hits.read_hits(
        parse_table(text.encode(encoding), "hits.csv", hits.ROLES, TableOptions(**options)), unit
    )


def points(table):
    return np.concatenate([part for group in table.groups.values() for part in group.values()])


def trace(text, **units):
    return traces.read_trace(parse_table(text.encode(), "trace.csv", traces.ROLES, TableOptions()), **units)


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace("-", "\u2212"),
        CLEAN.replace("\n", ",,\n\n"),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Range day, lane 3\nDistance,25\n\n" + CLEAN.upper(),
        CLEAN.split("\n", 1)[1],
        "1,11.5,40\n2,-9,29.25\n3,8,-21\n",
        'x,y\n"11,5",40\n-9,"29,25"\n8,-21\n',
        "X [cm];Y (cm)\n1,15;4\n-0,9;2,925\n0,8;-2,1\n",
        "x,y\ncm,cm\n1.15,4\n-0.9,2.925\n0.8,-2.1\n",
        "Hits in cm\nx,y\n1.15,4\n-0.9,2.925\n0.8,-2.1\n",
        "y (mm),Shot #,x (mm)\n29.25,2,-9\n40,1,11.5\n-21,3,8\n",
        "Shot,x,y\n1,11.5,40\n2,-9,29.25\n3,8,-21\n\nMPI,3.5,16.08\nStd dev,11,32\nFired on Monday\n",
        "Shot,x,y\n1,11.5,40\n2,-9,29.25\n3,8,-21\n,3.5,16.08\n",
        "x,y,remark\n11.5,40,near centre\n-9,29.25,\n8,-21,max wind\n",
    ],
)
def test_the_same_hits_however_saved(text):
    assert points(read(text)) == approx(np.array(POINTS))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_encodings(encoding):
    assert list(read("Group,x,y\nDämpfer,1,2\n", encoding).groups) == ["Dämpfer"]


def test_another_code_page_is_flagged_and_can_be_named():
    text = "group,x,y\nмягкий,1,2\n"
    assert any("--encoding" in note for note in read(text, "cp1251").notes)
    table = parse_table(text.encode("cp1251"), "", hits.ROLES, TableOptions(encoding="cp1251"))
    assert list(hits.read_hits(table).groups) == ["мягкий"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CLEAN.replace("29.25", "miss"), "row 3, column 'y_mm': 'miss' is not a number"),
        (CLEAN.replace("29.25", "NaN"), "row 3"),
        (CLEAN.replace("29.25", "1e400"), "row 3"),
        (CLEAN.replace("29.25", ""), "row 3, column 'y_mm': the cell is empty"),
        (CLEAN.replace("29.25", "29,25"), "row 3: it has 3 cells"),
        ("oops,40\n-9,29\n8,-21\n", "row 1"),
        ("x\ty\n1,234\t2,500\n3,100\t4,750\n", "could be 1234 or 1.234"),
        ("x1,y1,x2,y2\n1,2,3,4\n", "could each be the x column"),
        ("across,up\n1,2\n", "--column x=NAME"),
        ("x (px),y (px)\n1,2\n", "'px' cannot be used"),
        ("1.5,2.5,3.5\n4.5,5.5,6.5\n", "no header"),
        ("x,y\n", "no rows of numbers"),
        ('g,x,y\n"a,1,2\nb,3,4\nc,5,6\n', "row|rows"),
    ],
)
def test_faults_and_ambiguities_are_named(text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_options_settle_them():
    assert points(read("x\ty\n1,234\t2,500\n", decimal=",")).tolist() == [[1.234, 2.5]]
    assert points(read("across,up\n1,2\n", unit="in", columns={"x": "Across", "y": "2"})).tolist() == [
        [25.4, 50.8]
    ]
    with pytest.raises(InputError, match="header says mm but --unit says cm"):
        read(CLEAN, unit="cm")


def test_groups_bursts_and_names_that_sound_like_summaries():
    table = read("damper,burst,x,y\nMax,1,1,2\nMax,2,3,4\nsoft,1,5,6\nSoft ,1,7,8\nsoft mean,,6,7\n")
    assert {name: list(bursts) for name, bursts in table.groups.items()} == {"Max": ["1", "2"], "soft": ["1"]}
    assert any("Row 6" in note for note in table.notes)
    assert [len(group[""]) for group in read("group,x,y\na,1,2\n,3,4\nb,5,6\n").groups.values()] == [2, 1]


def test_ontarget_layout():
    assert points(
        read("Project Title,Group,Aim X,Aim Y,Center X,Center Y,Point X,Point Y\nT,1,100,150,0,0,111,110\n")
    ).tolist() == [[11, 40]]


@needs_shared
def test_real_ontarget_layout():
    assert analyse_hits(SHARED / "hit-tables" / "ontarget-layout.csv")["groups"][0]["mpi_mm"] == approx(
        [3, 32]
    )


def test_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in [["Lane 3"], [], ["X [mm]", "Y [mm]"], *POINTS]:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    assert analyse_hits(tmp_path / "a.xlsx")["groups"][0]["mpi_mm"] == approx(np.mean(POINTS, axis=0))
    book.copy_worksheet(book.active).title = "Second"
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="--sheet"):
        analyse_hits(tmp_path / "a.xlsx")
    assert analyse_hits(tmp_path / "a.xlsx", sheet="Second")["groups"][0]["n"] == 3


TIME, TRAVEL = np.arange(60) / 240, 10 * np.sin(np.arange(60) / 20) ** 2


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("mass A\nt,x,y", lambda t, x: f"{t:.3f},{0.6e-3 * x:.6E},{0.8e-3 * x:.6E}"),
        (
            '"Time (ms)";"Trajectory 1/X (cm)";"Trajectory 1/Y (cm)"',
            lambda t, x: f"{1e3 * t:.0f};{x / 10:.5f};0".replace(".", ","),
        ),
        ("Track\nCoords (x,y:mm; t:time)\nx\ty\tt", lambda t, x: f"{x:.4f}\t0\t0:00:00.{1e3 * t:03.0f}"),
        ("Time [s],Laser [V],Laser [in]", lambda t, x: f"{t:.6f},{x / 2:.3f},{x / 25.4:.6f}"),
    ],
    ids=["Tracker", "Kinovea", "Kinovea sheet", "sensor"],
)
def test_traces_from_other_tools_with_their_rounded_times(header, row):
    result = trace("\n".join([header, *map(row, TIME, TRAVEL)]))
    assert result.time_s == approx(TIME, abs=1e-4)
    assert result.displacement_mm == approx(TRAVEL, abs=1e-3)


def test_trace_gaps_and_faults():
    assert trace("time_s,displacement_mm,valid\n0,1,1\n0.1,,0\n0.2,9,0\n").valid.tolist() == [
        True,
        False,
        False,
    ]
    for text, words in {
        "time_s,x\n0,1\n0.1,14\n": "unit is not stated",
        "time,x_mm\n0,1\n1,2\n2,3\n": "--time-unit",
        "time_s,x_mm\n0,1\n0.2,2\n0.1,3\n": "row 4",
        "time_s,displacement_mm,x_px\n0,,5\n1,,6\n": "with a scale",
    }.items():
        with pytest.raises(InputError, match=words):
            trace(text)
