"""RecoilLab: from footage of a recoiling mount to its load, a damper verdict and an absorber design.

The names in `__all__` load on first use, so that importing is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from recoillab._base.errors import InputError
from recoillab._version import __version__

if TYPE_CHECKING:
    from recoillab._api.bursts import characterise
    from recoillab._api.calibration import calibrate
    from recoillab._api.design import design_absorber
    from recoillab._api.footage import probe, track
    from recoillab._api.hits import analyse_hits
    from recoillab._api.marker import write_marker
    from recoillab._api.rig import analyse_rig
    from recoillab._api.study import run_study
    from recoillab._base.trace import Trace

__all__ = [
    "InputError",
    "Trace",
    "__version__",
    "analyse_hits",
    "analyse_rig",
    "calibrate",
    "characterise",
    "design_absorber",
    "probe",
    "run_study",
    "track",
    "write_marker",
]

_MODULES = {
    "Trace": "_base.trace",
    "analyse_hits": "_api.hits",
    "analyse_rig": "_api.rig",
    "calibrate": "_api.calibration",
    "characterise": "_api.bursts",
    "design_absorber": "_api.design",
    "probe": "_api.footage",
    "run_study": "_api.study",
    "track": "_api.footage",
    "write_marker": "_api.marker",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'recoillab' has no attribute {name!r}")
    return getattr(import_module(f"recoillab.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
