"""A value against its limit."""

from __future__ import annotations

from typing import NamedTuple

from design.numerics import MM

_UNITS = {"": 1.0, "mm": MM, "MPa": 1e6, "cm3": 1e-6, "%": 0.01}


class Check(NamedTuple):
    """`value` and `limit` are in `unit`. An advisory check warns but does not rule a design out."""

    name: str
    value: float
    limit: float
    unit: str
    at_least: bool
    advisory: bool = False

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


def _least(name: str, value: float, limit: float, unit: str = "", advisory: bool = False) -> Check:
    return Check(name, value / _UNITS.get(unit, 1), limit / _UNITS.get(unit, 1), unit, True, advisory)


def _most(name: str, value: float, limit: float, unit: str = "", advisory: bool = False) -> Check:
    return _least(name, value, limit, unit, advisory)._replace(at_least=False)
