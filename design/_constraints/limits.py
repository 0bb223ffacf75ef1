"""A check: a value compared with its limit."""

from __future__ import annotations

from typing import NamedTuple

from design._constraints.catalogue import CHECKS, Trait
from design.numerics import MM

_UNITS = {"": 1.0, "mm": MM, "MPa": 1e6, "cm3": 1e-6, "%": 0.01}


class Check(NamedTuple):
    """`value` and `limit` are in `unit`. A recommended (`advisory`) check warns but rules no design out."""

    name: str
    value: float
    limit: float
    unit: str
    at_least: bool
    advisory: bool = False
    id: str = ""
    """A stable identifier, such as "rear-stop-travel". `name` is a label, and may be reworded."""

    @property
    def margin(self) -> float:
        """How far inside the limit the value is, as a share of the limit; negative outside."""
        return (self.value - self.limit) / (abs(self.limit) or 1) * (1 if self.at_least else -1)

    @property
    def passed(self) -> bool:
        return self.margin >= -1e-9

    @property
    def rules_out(self) -> bool:
        return not self.advisory and not self.passed


def has(check: Check, trait: Trait) -> bool:
    return trait in CHECKS[check.id].traits


def _least(id: str, value: float, limit: float, unit: str = "", advisory: bool = False) -> Check:
    """A lower limit. `value` and `limit` are given in SI, and are converted to `unit`."""
    scale = _UNITS.get(unit, 1)
    return Check(CHECKS[id].label, value / scale, limit / scale, unit, True, advisory, id)


def _most(id: str, value: float, limit: float, unit: str = "", advisory: bool = False) -> Check:
    return _least(id, value, limit, unit, advisory)._replace(at_least=False)
