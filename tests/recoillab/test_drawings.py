"""The sheets, read back as a shop would."""

import datetime
import re
import sys
from itertools import combinations

import ezdxf
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from pytest import approx

from design._geometry import standards as standard
from design.numerics import MM
from recoillab import design_absorber
from recoillab._design.solution import work_out
from recoillab._design.spec import Spec
from recoillab._drawing import package
from recoillab._drawing.printing import _figure
from tests.design.support import GROOVED, VALVED, random_duty
from tests.design.test_band import LONG_STROKE
from tests.support import CONTRACT_SPEC, SAMPLES, spec_with

SPECS = {
    "small": random_duty(3),
    "valve": VALVED,
    "grooves": spec_with(GROOVED, ends={"rod": "eye", "body": "clevis"}),
    "large": random_duty(4),
    "long": LONG_STROKE,
}


@pytest.fixture(scope="module", params=SPECS)
def drawn(request):
    appraisal, result = work_out(Spec(**SPECS[request.param]), "spec")
    assert result["feasible"], result["binding"]
    return appraisal.design, result, package.sheets(appraisal.design, result)


def test_no_text_overlaps_or_leaves_the_frame(drawn):
    for name, sheet in drawn[2].items():
        figure = _figure(sheet)
        figure.set_dpi(254)
        renderer = FigureCanvasAgg(figure).get_renderer()
        boxes = [
            (text.get_text(), text.get_window_extent(renderer).padded(-3)) for text in figure.axes[0].texts
        ]
        assert [(a, b) for (a, one), (b, other) in combinations(boxes, 2) if one.overlaps(other)] == [], name
        assert [
            text for text, box in boxes if box.x0 < 100 or box.y0 < 100 or box.x1 > 4100 or box.y1 > 2870
        ] == [], name


def test_every_size_of_a_made_part_is_on_its_sheet(drawn):
    design, _, sheets = drawn
    for part, name in zip(design.absorber._parts, package.part_files(design.absorber), strict=True):
        if part.bought or part.coil:
            continue
        document = sheets[name].document
        words = " ".join(e.dxf.text for e in document.modelspace().query("TEXT"))
        words += " ".join(text.text for block in document.blocks for text in block.query("MTEXT"))
        numbers = [float(number) for number in re.findall(r"\d+\.?\d*", words)]
        start, end = part.extent
        minors = [t.thread.minor for t in part.threads if t.inner]
        for x, diameter in part.outlines[0]:
            assert (
                any(approx(1e3 * span, abs=2e-3) in numbers for span in (x - start, end - x) if span)
                or x == start
            ), (name, x)
            assert not diameter or diameter in minors or approx(1e3 * diameter, abs=2e-3) in numbers, (
                name,
                diameter,
            )
        for holes in part.holes:
            assert all(
                approx(1e3 * size, abs=2e-3) in numbers for size in (holes.diameter, holes.circle) if size
            )
        assert [
            word for word in ("Scale", "ISO 2768", "proof stress", *part.fits.values()) if word not in words
        ] == []


def words_on(sheet):
    return " ".join(entity.dxf.text for entity in sheet.document.modelspace().query("TEXT"))


def test_the_sheets_state_the_limits_the_failed_checks_and_what_is_unverified(drawn):
    _, d, sheets = drawn
    words = words_on(sheets["assembly"])
    assert d["operating_limits"]["text"] in words
    assert [c["name"] for c in d["advisories"] if not c["passed"] and c["name"] not in words] == []
    assert words.count("(unverified)") == sum(not part["verified"] for part in d["parts"]) >= 4
    assert f"{d['assembly']['front_stop_gap_mm']:g} ±0.1 shorter" in words
    tests = words_on(sheets["tests"])
    assert f"hold {10 * d['assembly']['proof_pressure_mpa']:g} bar" in tests
    assert d["assembly"]["proof_pressure_mpa"] > 1.4 * (d["cylinder"]["pressure_mpa"] - 0.1)
    assert tests.index("Release the gas") < tests.index("unscrew it") < tests.index("Only now remove")
    assert len({re.search(r"RL-\w{6}", words_on(sheet))[0] for sheet in sheets.values()}) == 1


def test_a_stated_number_revision_and_date_are_on_every_sheet():
    issue = {"number": "AB %%c 12\\P", "revision": "C", "date": datetime.date(2031, 2, 3)}
    appraisal, result = work_out(Spec(**CONTRACT_SPEC, drawing=issue), "spec")
    assert result["as_built"]["drawing"]["date"] == "2031-02-03"
    for sheet in package.sheets(appraisal.design, result).values():
        assert re.search(r"Drawing number AB % %c 12 P(-\d\d)? Revision C Date 2031-02-03", words_on(sheet))


def test_standard_sizes_against_their_tables():
    assert standard.fit_limits(25 * MM, "H7") == approx((21e-6, 0))
    assert standard.fit_limits(7 * MM, "f7") == approx((-13e-6, -28e-6))
    assert standard.fit_limits(50 * MM, "e8") == approx((-50e-6, -89e-6))
    for code, inside, cord in (
        (10, 6.07, 1.78),
        (18, 18.77, 1.78),
        (29, 37.82, 1.78),
        (140, 56.82, 2.62),
        (152, 82.22, 2.62),
        (222, 37.69, 3.53),
        (258, 151.99, 3.53),
    ):
        assert standard.ring_on(inside * MM, cord)[:2] == approx((code, inside * MM), abs=1.1e-5)
    for bore in range(40, 500):  # in half millimetres
        gland = standard.gland(
            bore * MM / 2, standard.cord_for(bore * MM / 2), standard.STATIC_SQUEEZE, in_bore=True
        )
        depth, cord = (gland.outer - gland.inner) / 2, gland.ring.cord
        assert 0.2 < 1 - depth / cord < 0.27
        assert 0.65 < 3.1416 * cord**2 / 4 / (depth * gland.width) < 0.82


def test_an_end_fitting_enters_the_solver_but_not_the_length():
    roomy = spec_with(CONTRACT_SPEC, envelope={"outer_diameter_mm": 40, "length_mm": 200})
    bare, eyes = design_absorber(roomy), design_absorber(spec_with(roomy, ends={"rod": "eye", "body": "eye"}))
    assert (bare["assembly"]["rod_end"], eyes["assembly"]["rod_end"]) == (
        "thread, M6×1",
        "eye, M8×1.25",
    )  # for 5 kN
    assert bare["assembly"]["mounting_length_mm"] == bare["length_mm"]
    assert eyes["assembly"]["mounting_length_mm"] == approx(
        eyes["length_mm"] + 2 * (36 + 4 + 1.9)
    )  # eye, nut and undercut


def test_a_wall_too_thin_for_the_thread_is_refused():
    d = design_absorber(
        spec_with(CONTRACT_SPEC, fixed={"bore_mm": 22, "wall_mm": 1}, parts={"least_wall_mm": 0.5})
    )
    assert any("thread's root" in text for text in d["binding"])


def test_a_released_file_is_drawn_with_a_note_and_without_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "build123d", None)
    monkeypatch.delitem(sys.modules, "recoillab._drawing.solids", raising=False)
    (tmp_path / "parts").mkdir()
    for name in ("12-gone.dxf", "mine.dxf"):
        (tmp_path / "parts" / name).write_text("")
    d = design_absorber(SAMPLES / "v1" / "as-built.toml", out=tmp_path)
    assert sum("were added at their default sizes" in text for text in d["warnings"]) == 1
    assert sum('".[cad]"' in text for text in d["warnings"]) == 1
    made = [part for part in d["parts"] if part["made"]]
    files = [path for path in (tmp_path / "parts").iterdir() if path.name != "mine.dxf"]
    assert [path.suffix for path in files] == [".dxf"] * len(made)
    assert (tmp_path / "parts" / "mine.dxf").exists()
    assert (tmp_path / "drawings.pdf").read_bytes().count(b"/Type /Page ") == len(made) + 3
    tube = ezdxf.readfile(tmp_path / "parts" / "01-tube.dxf")
    assert not tube.audit().has_errors
    assert approx(33) in [dimension.get_measurement() for dimension in tube.modelspace().query("DIMENSION")]
    assert not any("were added" in text for text in design_absorber(tmp_path / "as-built.toml")["warnings"])


def test_step_files_read_back(tmp_path):
    cad = pytest.importorskip("build123d", reason='needs the extra "cad"')
    d = design_absorber(CONTRACT_SPEC, out=tmp_path)
    whole = cad.import_step(tmp_path / "assembly.step")
    assert approx(d["length_mm"] + 2 * (12 + 1.5), abs=0.01) == whole.bounding_box().size.X
    tube = cad.import_step(tmp_path / "parts" / "01-tube.step")
    assert 7.8e-3 * tube.volume == approx(d["parts"][0]["mass_g"], rel=1e-3)
    assert len(list(tmp_path.glob("parts/*.step"))) == len(d["parts"]) - 4
