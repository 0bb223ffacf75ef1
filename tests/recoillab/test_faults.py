"""Bad numbers, full disks and damaged files end in a clear error, and nothing is lost."""

import errno
import math
import os
import subprocess
import sys
from contextlib import nullcontext
from itertools import count
from typing import get_type_hints

import pytest
from typer.testing import CliRunner

from recoillab import InputError, design_absorber, run_study
from recoillab._base.files import write_text
from recoillab._base.schema import section_of
from recoillab._cli import app
from recoillab._design.spec import Spec
from recoillab._study.config.schema import Burst, Damper, MountSection, Study
from tests.support import (
    CONTRACT_SPEC,
    MOUNT_SPEC,
    ROOT,
    SAMPLES,
    SMALL_BOX,
    moving,
    posix_only,
    spec_with,
    write_video,
)

BAD = (math.nan, math.inf, -1e4, 1e30)
ROI = ",".join(map(str, SMALL_BOX))


def numeric(model):
    return {
        key: field
        for key, field in model.model_fields.items()
        if str(field.annotation).removesuffix(" | None")
        in ("float", "int", "<class 'float'>", "<class 'int'>")
    }


SPEC_FIELDS = [
    (name, key, field)
    for name, f in Spec.model_fields.items()
    if (section := section_of(f.annotation)) and name != "catalogue"
    for key, field in numeric(section).items()
]


def test_every_number_in_a_spec_refuses_nonsense():
    assert len(SPEC_FIELDS) > 55
    for name, key, _ in SPEC_FIELDS:
        for value in BAD:
            with pytest.raises(InputError, match=f"{name}.{key}"):
                design_absorber(spec_with(CONTRACT_SPEC, **{name: {key: value}}))


@pytest.mark.parametrize(
    ("name", "key", "field"), SPEC_FIELDS, ids=[f"{name}.{key}" for name, key, _ in SPEC_FIELDS]
)
def test_the_ends_of_every_range_give_a_result_or_a_message(name, key, field, monkeypatch):
    monkeypatch.setattr(
        "recoillab._design.solution.relaxations", lambda *_: []
    )  # more of the same solver, and slow
    mounted = (
        key in ("impulse_ns", "pulse_ms", "moving_mass_kg", "absorbers", "stop_stiffness_n_m")
        or name == "equipment"
    )
    base = (
        spec_with(
            MOUNT_SPEC, target=CONTRACT_SPEC["target"], load={"cycles": 2}, equipment={"support_mass_kg": 50}
        )
        if mounted
        else CONTRACT_SPEC
    )
    for limit in field.metadata:
        try:
            result = design_absorber(
                spec_with(base, **{name: {key: getattr(limit, "ge", getattr(limit, "le", None))}})
            )
        except InputError as error:
            assert str(error).startswith("spec: ")
        else:
            assert result["feasible"] == all(check["passed"] for check in result["checks"])


def test_every_number_in_a_study_refuses_nonsense(campaign):
    places = {
        Study: lambda d: d,
        MountSection: lambda d: d["mount"],
        Damper: lambda d: d["dampers"][0],
        Burst: lambda d: d["dampers"][0]["bursts"][0],
    }
    for model, place in places.items():
        for key in numeric(model):
            for value in BAD:
                with pytest.raises(InputError, match=key):
                    run_study(
                        campaign(lambda data, place=place, change={key: value}: place(data).update(change)),
                        campaign.out,
                    )


def test_every_numeric_option_refuses_nonsense(tmp_path):
    valid = {
        "track": [write_video(tmp_path / "a.avi", moving(8)), "--out", tmp_path / "t.csv", "--roi", ROI],
        "calibrate": ["--out", tmp_path / "c.json", "--points", "0,0,50,0", "--length-mm", 10],
        "characterise": [SAMPLES / "v1" / "trace.csv", "--mass-kg", 45],
        "dispersion": [ROOT / "videos" / "three-dampers.csv"],
        "run": [ROOT / "videos" / "study.toml", "--out", tmp_path / "out"],
    }
    tried = 0
    commands = {command.callback.__name__: command.callback for command in app.registered_commands}
    for name, arguments in valid.items():
        for option, kind in get_type_hints(commands[name]).items():
            for value in BAD if kind in (int, float, int | None, float | None) else ():
                result = CliRunner().invoke(
                    app, [name, *map(str, arguments), f"--{option.replace('_', '-')}={value:.0f}"]
                )
                assert isinstance(result.exception, InputError) or "Invalid value" in result.output, (
                    name,
                    option,
                    value,
                )
                tried += 1
    assert tried >= 60
    assert [path.name for path in tmp_path.iterdir()] == ["a.avi"]


@pytest.mark.parametrize(
    "roi", ["1,2,3", "a,b,c,d", "nan,0,9,9", "-5,0,20,20", "150,0,20,20", "0,0,2,2", "0.5,0,20,20"]
)
def test_bad_boxes(tmp_path, roi):
    result = CliRunner().invoke(
        app,
        [
            "track",
            str(write_video(tmp_path / "a.avi", moving(4))),
            "--out",
            str(tmp_path / "t.csv"),
            f"--roi={roi}",
        ],
    )
    assert "X,Y,W" in str(result.exception)


def test_inputs_are_never_overwritten_and_missing_files_are_named(tmp_path, refused):
    before = (clip := write_video(tmp_path / "a.avi", moving(8))).read_bytes()
    assert "never overwritten" in refused("track", clip, "--out", clip)
    assert "never overwritten" in refused("track", clip, "--out", tmp_path / "t.csv", "--overlay", clip)
    assert clip.read_bytes() == before
    for command in ("probe", "characterise", "dispersion", "design", "rig"):
        assert "absent.csv" in refused(command, tmp_path / "absent.csv")


@posix_only
@pytest.mark.parametrize("output", ["--out", "--overlay"])
def test_a_full_disk_leaves_the_earlier_file_whole(tmp_path, refused, output, monkeypatch):
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")  # or the limit would cut a compiled module short
    import resource

    clip, earlier = write_video(tmp_path / "a.avi", moving()), tmp_path / "earlier"
    earlier.write_text("kept")
    outputs = {"--out": tmp_path / "t.csv", output: earlier}
    message = refused(
        "track",
        clip,
        "--roi",
        ROI,
        *(part for pair in outputs.items() for part in pair),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500)),
    )
    assert "earlier: cannot be written" in message
    assert earlier.read_text() == "kept"
    assert {path.name for path in tmp_path.iterdir()} == {"a.avi", "earlier"}


def test_an_unwritable_folder_is_found_before_the_work(campaign, monkeypatch):
    campaign.out.write_text("a file where the folder should be")
    with pytest.raises(InputError, match="cannot be written"):
        run_study(campaign(), campaign.out / "results", progress=lambda *_: pytest.fail("work began"))

    def denied(*_):
        raise OSError(errno.EACCES, os.strerror(errno.EACCES))

    study = campaign()
    monkeypatch.setattr("pathlib.Path.write_bytes", denied)  # permissions do not bind root, who runs CI
    with pytest.raises(InputError, match="Permission denied"):
        run_study(study, campaign.folder / "results")


def test_an_oversized_table_is_refused_unread(tmp_path, refused):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(201 << 20)
    assert "limit of 200 MB" in refused("dispersion", tmp_path / "big.csv")


@posix_only
@pytest.mark.parametrize(
    "kind", ["cine", "photron", "images", "hits", "trace", "rig", "instruments", "channels"]
)
def test_mutated_files_give_a_result_or_a_clear_error(tmp_path, kind):
    done = subprocess.run(
        [sys.executable, "-m", "tests.fuzz", kind, "200", tmp_path],
        cwd=ROOT,
        capture_output=True,
        text=True,
        timeout=240,
    )
    assert done.returncode == 0, done.stderr
    accepted, refused = map(int, done.stdout.split())
    assert accepted > 10
    assert refused > 10


@pytest.mark.parametrize("held_for", [2, math.inf])
def test_a_file_that_another_program_holds_is_retried_and_then_named(tmp_path, monkeypatch, held_for):
    (path := tmp_path / "parts.csv").write_text("old")
    replace, tries = type(path).replace, count()

    def as_on_windows(scratch, target):
        if next(tries) < held_for:
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(scratch, target)

    monkeypatch.setattr(type(path), "replace", as_on_windows)
    monkeypatch.setattr("time.sleep", lambda _: None)
    with (
        pytest.raises(InputError, match=r"parts\.csv: .* open in another program")
        if held_for > 2
        else nullcontext()
    ):
        write_text(path, "new")
    assert path.read_text() == ("old" if held_for > 2 else "new")
    assert list(tmp_path.iterdir()) == [path]


def test_run_takes_a_folder_and_names_all_that_is_missing_before_tracking(campaign, refused):
    write_video(campaign.folder / "slow.avi", moving(), rate=30)
    (campaign.folder / "volts.csv").write_text(
        "time_s,position (V)\n" + "".join(f"{i / 1e3},{i}\n" for i in range(20))
    )
    campaign(lambda data: data["dampers"][0]["bursts"].append({"trace": "volts.csv"}))
    assert "scale: is needed (the scale of volts.csv)" in refused("run", campaign.folder)
    (campaign.folder / "study.toml").unlink()
    message = refused("run", campaign.folder)
    for words in (
        "the moving mass",
        "the stroke",
        "scale of firm-1.cih, firm-2.cih, slow.avi and soft-1.cih",
    ):
        assert words in message
    assert "(the capture rate of slow.avi)" in message
    assert not (campaign.folder / "results").exists()
