"""Spec files in, and drawings and lists out."""

import csv
from xml.etree import ElementTree

import ezdxf
import pytest
import tomlkit
from pytest import approx

from recoillab import InputError, design_absorber
from tests.support import CONTRACT_SPEC, MOUNT_SPEC, cli_json, spec_with

HOSTILE = "=cmd|<b>$x$"


def spec_file(tmp_path, spec):
    (path := tmp_path / "spec.toml").write_text(tomlkit.dumps(spec), "utf-8")
    return path


def test_outputs_agree_with_the_result_and_names_stay_text(tmp_path):
    metal = {
        "yield_mpa": 400,
        "modulus_gpa": 100,
        "density_kg_m3": 8000,
        "specific_heat_j_kg_k": 380,
        "conductivity_w_m_k": 50,
        "source": "<script>",
    }
    (tmp_path / "own.toml").write_text(tomlkit.dumps({"metals": {HOSTILE: metal}}))
    spec = {"materials_file": "own.toml"} | spec_with(
        MOUNT_SPEC,
        target=CONTRACT_SPEC["target"],
        parts={"piston": HOSTILE},
        equipment={"support_mass_kg": 5},
    )
    d, out = cli_json("design", spec_file(tmp_path, spec), "--out", tmp_path / "out"), tmp_path / "out"
    document = ezdxf.readfile(out / "section.dxf")
    assert not document.audit().has_errors
    measured = [dimension.get_measurement() for dimension in document.modelspace().query("DIMENSION")]
    for size in (
        d["length_mm"],
        d["cylinder"]["bore_mm"],
        d["piston"]["diameter_mm"],
        d["rod"]["diameter_mm"],
        d["rod"]["length_mm"],
    ):
        assert approx(size) in measured
    assert all(ElementTree.parse(path).getroot().tag.endswith("svg") for path in out.glob("*.svg"))
    assert len(list(out.glob("*.svg"))) == 7
    assert "'" + HOSTILE in [
        row["material"] for row in csv.DictReader((out / "parts.csv").read_text("utf-8").splitlines())
    ]
    page = (out / "report.html").read_text("utf-8")
    assert "&lt;b&gt;" in page
    assert "<script>" not in page
    assert not d["shock"]["passed"]
    again = {check["name"]: check["value"] for check in design_absorber(out / "as-built.toml")["checks"]}
    assert [again[check["name"]] for check in d["checks"]] == approx(
        [check["value"] for check in d["checks"]]
    )


def test_no_design_exits_3_and_takes_away_the_old_drawing(tmp_path):
    design_absorber(CONTRACT_SPEC, out=tmp_path / "out")
    d = cli_json(
        "design",
        spec_file(tmp_path, spec_with(CONTRACT_SPEC, envelope={"length_mm": 90})),
        "--out",
        tmp_path / "out",
        code=3,
    )
    assert not d["feasible"]
    assert {path.name for path in (tmp_path / "out").iterdir()} == {"report.html", "design.json"}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"target": {"strok_mm": 3}}, "target.strok_mm: unknown key; did you mean 'stroke_mm'"),
        ({"load": {"viscosity_cst": 3}}, r"belongs under \[fluid\]"),
        ({"load": {"cycles": True}}, "true or false"),
        ({"load": {"impulse_ns": 60}}, "moving_mass_kg: is needed"),
        ({"parts": {"piston": "bronz"}}, "did you mean 'bronze'"),
        ({"fixed": {"bore_mm": 20, "piston_diameter_mm": 21}}, "smaller than bore_mm"),
        ({"fixed": {"shims_mm": [0.2]}}, "needed to fix a valve"),
        ({"format_version": 2}, "newer RecoilLab"),
    ],
)
def test_mistakes_are_named(change, words):
    with pytest.raises(InputError, match=words):
        design_absorber(spec_with(CONTRACT_SPEC, **change))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_spec_saved_on_windows(tmp_path, encoding):
    (tmp_path / "spec.toml").write_bytes(
        ("# für 25 °C\n" + tomlkit.dumps(CONTRACT_SPEC)).replace("\n", "\r\n").encode(encoding)
    )
    assert design_absorber(tmp_path / "spec.toml")["piston"] == design_absorber(CONTRACT_SPEC)["piston"]
