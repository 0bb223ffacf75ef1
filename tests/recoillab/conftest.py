import shutil
from collections import defaultdict

import pytest
import tomlkit

from recoillab._synthetic import Burst
from tests.support import LEVEL, SMALL_BOX, write_burst_clip

BURSTS = {
    "soft-1": Burst(shots=3, fps=500, damping=(1400, 1100), tail=0.2),
    "firm-1": Burst(shots=3, fps=500, tail=0.2, seed=1),
    "firm-2": Burst(shots=3, fps=500, tail=0.2, seed=2, impulse=66),
}
HITS = "group,shot,x_mm,y_mm\n" + "".join(
    f"{name},{i},{i * i + k},{7 * i % 5}\n" for k, name in enumerate(BURSTS) for i in (1, 2, 3)
)


@pytest.fixture(scope="session")
def recordings(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recordings")
    (folder / "hits.csv").write_text(HITS)
    return folder, {name: write_burst_clip(folder / f"{name}.cih", burst) for name, burst in BURSTS.items()}


@pytest.fixture
def campaign(recordings, tmp_path):
    """Three small clips of two dampers, and a function that writes their study with any changes."""
    folder = shutil.copytree(recordings[0], tmp_path / "range")

    def burst(name):
        return {
            "video": f"{name}.cih",
            "roi": list(SMALL_BOX),
            "mm_per_px": 0.5,
            "hits": "hits.csv",
            "hits_group": name,
        }

    def study(edit=lambda data: None, **changes):
        data = {
            "optimise": False,
            "mount": {"moving_mass_kg": 45, "stroke_mm": 19.5, "absorbers": 2},
            "dampers": [
                {"name": "soft", "bursts": [burst("soft-1")]},
                {"name": "firm", "bursts": [burst("firm-1"), burst("firm-2")]},
            ],
            "envelope": {"outer_diameter_mm": 40, "length_mm": 220},
            "environment": dict(LEVEL),
        } | changes
        edit(data)
        (folder / "study.toml").write_text(tomlkit.dumps(data), "utf-8")
        return folder / "study.toml"

    study.folder, study.truths, study.out = folder, recordings[1], tmp_path / "out"
    return study


@pytest.fixture
def undrawn(monkeypatch):
    """Leaves the plots and drawings blank, for tests of many runs that look at neither."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)
    monkeypatch.setattr("recoillab._study.plots._draw", lambda *_: defaultdict(str, dampers={}))
    monkeypatch.setattr("recoillab._report.comparison_plots.replay_plot", lambda *_: "")
    monkeypatch.setattr("recoillab._drawing.package.drawings", lambda *_: {"section.svg": ""})
