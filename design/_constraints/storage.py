"""The temperatures that an absorber survives in storage, where it stands unloaded at its internal stop.

Hot oil expands into the gas cell and raises its pressure. Cold oil contracts and draws the separator toward
the end of the boss, where its inner seal would let the gas into the oil.
"""

from __future__ import annotations

from collections.abc import Iterator

from design._constraints.assembly import pressure_rating
from design._constraints.limits import Check, _least, _most
from design._geometry.standards import Compound, compound_for
from design.absorber import ATMOSPHERE, Absorber, gas_pressure
from design.numerics import MM, circle_area
from design.oil import KELVIN
from design.requirements import Requirements
from design.service import Service

STORAGE_SHARE = 2 / 3
"""Of the gas volume, which the hot oil may take."""
STORAGE_CLEARANCE = 0.3 * MM
"""Between the cold separator and the boss's end. It covers the tolerance to which the separator is set."""
SEAL_PRESSURE = 10e6
"""In Pa, gauge: what the rod seal takes, typically."""


def seal_compound(r: Requirements, hottest: float) -> Compound:
    return compound_for(min(r.cold, r.storage[0]), max(hottest, r.storage[1]))


def _swelling(a: Absorber, r: Requirements) -> float:
    """The oil's expansion in m3/K."""
    return max(a.oil_volume * r.oil.expansion, 1e-18)


def _temperature_at(a: Absorber, r: Requirements, pressure: float) -> float:
    """The temperature T in C at which the gas has an absolute pressure p in Pa, with the rod out.

    It solves p (V - e (T - T0)) / T = p0 V / T0, for the charge p0 in the volume V at T0, and the oil's
    expansion e. The ratios are of absolute temperatures.
    """
    rated, swelling = r.rated_temperature + KELVIN, _swelling(a, r)
    room = a.gas_volume + swelling * rated
    return pressure * room / (a.gas_pressure * a.gas_volume / rated + pressure * swelling) - KELVIN


def _hottest_for_gas(a: Absorber, r: Requirements, pressure: float) -> float:
    filled = r.rated_temperature + STORAGE_SHARE * a.gas_volume / _swelling(a, r)
    return min(filled, _temperature_at(a, r, ATMOSPHERE + pressure))


def storage_pressure(a: Absorber, r: Requirements) -> float:
    """The gas's absolute pressure in Pa in the hottest storage, or at the limit of its cell or its seal."""
    return gas_pressure(a, r, min(r.storage[1], _hottest_for_gas(a, r, SEAL_PRESSURE)), 0)


def storage_limits(a: Absorber, r: Requirements, hottest: float) -> tuple[float, float]:
    """The least and the greatest temperature in C. `hottest` is the oil's in service; it sets the rubber."""
    room = (a.separator_gap - STORAGE_CLEARANCE) * a.cell_area - circle_area(
        a.rod_diameter
    ) * a.front_stop_gap
    rubber = seal_compound(r, hottest)
    return (
        max(r.rated_temperature - room / _swelling(a, r), rubber.coldest),
        min(_hottest_for_gas(a, r, min(SEAL_PRESSURE, pressure_rating(a, r))), rubber.hottest),
    )


def storage_checks(a: Absorber, r: Requirements, s: Service) -> Iterator[Check]:
    coldest, hottest = storage_limits(a, r, s.hottest)
    yield _most("storage-cold", coldest, r.storage[0], "C", advisory=True)
    yield _least("storage-hot", hottest, r.storage[1], "C", advisory=True)
