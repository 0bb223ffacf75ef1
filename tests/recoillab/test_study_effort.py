"""A study does each piece of work once, and shares it out whenever there is enough."""

from unittest.mock import Mock

from design import solver
from recoillab import run_study
from recoillab._study.consistency import hits
from recoillab._study.execution import executors, fingerprint
from tests.support import ROOT


def test_a_hit_table_is_read_once_and_the_target_solved_once(campaign, monkeypatch, undrawn):
    monkeypatch.setattr(hits, "read_table", reading := Mock(wraps=hits.read_table))
    solving = Mock(wraps=solver._scouted)
    for module in ("design.solver", "recoillab._study.handover.target_damping"):
        monkeypatch.setattr(f"{module}._scouted", solving)
    results = run_study(campaign(), campaign.out)
    assert results["design"]["feasible"]
    assert reading.call_count == 1
    targets = [call.args[0].damping for call in solving.call_args_list]
    assert len(targets) == len(set(targets)) > 0


def test_tracking_again_is_shared_between_workers(campaign, monkeypatch, undrawn):
    pool = Mock(side_effect=lambda numbered, _: executors.in_turn(numbered))
    monkeypatch.setattr(executors, "in_processes", pool)
    study = campaign(lambda data: data.pop("envelope"))

    def is_shared():
        pool.reset_mock()
        run_study(study, campaign.out, workers=2)
        return pool.called

    assert is_shared()
    assert not is_shared()
    for path in campaign.folder.glob("firm-*.mraw"):
        raw = bytearray(path.read_bytes())
        raw[0] ^= 1
        path.write_bytes(raw)
    assert is_shared()
    assert not is_shared()
    later = fingerprint.versions() | {"recoillab": "99"}
    monkeypatch.setattr(fingerprint, "versions", lambda: later)
    assert is_shared()


def test_the_codes_digest_covers_the_design_package_and_its_data(monkeypatch):
    monkeypatch.setattr(fingerprint, "digest", lambda paths: read.extend(paths) or "0")
    read = []
    fingerprint.versions.__wrapped__()
    assert {ROOT / "design" / "solver.py", ROOT / "design" / "data" / "materials.toml"} <= set(read)


def test_traces_that_no_longer_belong_to_the_study_are_removed(campaign, undrawn):
    run_study(campaign(lambda data: data.pop("envelope")), campaign.out)
    (notes := campaign.out / "traces" / "2026-12-23.csv").write_text("kept")
    (campaign.folder / "firm-2.mraw").unlink()
    run_study(campaign(lambda data: (data.pop("envelope"), data["dampers"].pop(0))), campaign.out)
    assert sorted(path.name for path in notes.parent.iterdir()) == ["1-firm-1.csv", "2026-12-23.csv"]
