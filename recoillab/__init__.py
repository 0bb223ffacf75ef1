"""RecoilLab: from footage of a recoiling mount to its load, a damper verdict and an absorber design.

The names in `__all__` are the whole public API. They load on first use, so that importing is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from recoillab._errors import InputError
from recoillab._version import __version__

if TYPE_CHECKING:
    from recoillab._burst.api import characterise
    from recoillab._calibration import calibrate
    from recoillab._design.api import design_absorber
    from recoillab._groups import analyse_hits
    from recoillab._rig.api import analyse_rig
    from recoillab._study.run import run_study
    from recoillab._trace import Trace
    from recoillab._tracking import probe, track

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
]

_MODULES = {
    "Trace": "_trace",
    "analyse_hits": "_groups",
    "analyse_rig": "_rig.api",
    "calibrate": "_calibration",
    "characterise": "_burst.api",
    "design_absorber": "_design.api",
    "probe": "_tracking",
    "run_study": "_study.run",
    "track": "_tracking",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'recoillab' has no attribute {name!r}")
    return getattr(import_module(f"recoillab.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
