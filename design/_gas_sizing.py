"""Sizing the gas cell and its charge, for service and for storage."""

from __future__ import annotations

import math
from dataclasses import replace

from design._constraints.assembly import SEPARATOR_CLEARANCE, separator_retreat
from design._constraints.catalogue import CHECKS
from design._constraints.storage import SEAL_PRESSURE, STORAGE_CLEARANCE, STORAGE_SHARE
from design.absorber import ATMOSPHERE, Absorber, displaced_volume, gas_pressure, static_force, static_rate
from design.checks import AIR_RELEASE_PRESSURE, CELL_SHARE
from design.numerics import MM, _rounding, down, up
from design.oil import KELVIN
from design.requirements import Requirements
from design.service import hottest_oil
from design.spring_choice import with_preload

# Tuning values.
_MARGIN = 1.05  # on the oil's volume, which grows a little as the other parts are sized
_LEAST_GAS, _GAS_USED = 3 * MM, 0.85 * CELL_SHARE  # the cell's length, and the share that the oil may take
_GUIDED_SHARE = 0.4  # of the stroke, from the piston to the bush; with less, a side load tilts the rod
_GAS_RATE_AIM = 0.08  # of the target stiffness, inside the 10% that is recommended
_CHARGE_MARGIN, _CHARGE_PASSES = 1.05, 3  # the gas adds to the force that it must withstand
_MOST_CHARGE = 30e6  # Pa: a full nitrogen bottle, and far more than the seal takes
_LEAST_STORAGE_SHARE = 0.1  # for a charge so near the seal's limit that no cell would do
_LEAST_SEATING = 0.02  # of the spring's rise over the stroke: the preload that keeps it seated
_RING_DRAG = 150.0  # N/m of a sliding O-ring, typical
_STEP = 0.1 * MM


def spring_share(a: Absorber, r: Requirements, stiffness: float, preload: float) -> float:
    """The spring's part of `preload`: what the gas does not supply, but enough to keep the spring seated."""
    from_gas = static_force(a, r, r.rated_temperature, 0) - a.spring.preload
    return max(preload - from_gas, _LEAST_SEATING * stiffness * r.stroke)


def _separator_drag(a: Absorber) -> float:
    """The pressure that it takes to slide the separator."""
    return min(_RING_DRAG * math.pi * (a.bore + a._closures.boss) / a.cell_area, ATMOSPHERE)


def _stocked(charge: float) -> float:
    """An absolute pressure, rounded up to half a bar on the gauge."""
    return ATMOSPHERE + up(max(charge - ATMOSPHERE, 1e5), 0.5e5)


def _pressurised(a: Absorber, r: Requirements, preload: float | None, pull: float) -> Absorber:
    """Set the gas pressure against cavitation and the spring's preload, by fixed-point iteration."""
    for _ in range(_CHARGE_PASSES):
        before = a.gas_pressure
        if "gas_pressure" not in r.fixed:
            needed = (
                max(static_force(a, r, r.cold, r.stroke), pull) / a.piston_area
                + AIR_RELEASE_PRESSURE
                + _separator_drag(a)
            )
            charge = min(
                _CHARGE_MARGIN * needed * a.gas_pressure / gas_pressure(a, r, r.cold, 0), _MOST_CHARGE
            )
            charge = _stocked(charge)
            a = a if math.isclose(charge, before) else replace(a, gas_pressure=charge)
        if preload is not None:
            a = replace(a, spring=with_preload(a.spring, spring_share(a, r, a.spring.rate, preload), r))
        if a.gas_pressure == before:
            break
    return a


def _with_cell(a: Absorber, r: Requirements, gap: float, length: float) -> Absorber:
    """With this separator gap and gas length, unless the user has fixed them."""
    length = r.fixed.get("gas_length", None if "cell_extension" in r.fixed else length)
    return replace(a, separator_gap=r.fixed.get("separator_gap", gap), gas_length=length)


def _for_service(a: Absorber, r: Requirements, hottest: float) -> tuple[float, float]:
    """The separator gap and the gas length that firing needs. Neither is longer than the whole envelope."""
    gap = up(_MARGIN * separator_retreat(a, r) + SEPARATOR_CLEARANCE + _STEP, _STEP)
    needed = displaced_volume(a, r, hottest, r.stroke) / (_GAS_USED * a.cell_area)
    guiding = _GUIDED_SHARE * r.stroke - (a._to_bush - a.separator_gap - a._gas_space + gap)
    return min(gap, r.length), up(min(max(needed, _LEAST_GAS, guiding), r.length), _STEP)


def _for_storage(a: Absorber, r: Requirements) -> tuple[float, float]:
    """The same for storage. The hot gas keeps a third of its volume, within the seal's pressure."""
    coldest, hottest = r.storage
    warmed = a.gas_pressure * (hottest + KELVIN) / (r.rated_temperature + KELVIN)
    share = min(max(1 - _MARGIN * warmed / (ATMOSPHERE + SEAL_PRESSURE), _LEAST_STORAGE_SHARE), STORAGE_SHARE)
    length = _MARGIN * displaced_volume(a, r, hottest, 0) / (share * a.cell_area)
    return up(_MARGIN * separator_retreat(a, r, coldest) + STORAGE_CLEARANCE, _STEP), up(length, _STEP)


def length_for_storage(a: Absorber, r: Requirements) -> float:
    """The overall length that the absorber would have with all the room that storage needs."""
    gap, length = _for_storage(a, r)
    roomy = _with_cell(a, r, max(gap, a.separator_gap), max(length, a._gas_space))
    return a.length + roomy.separator_gap - a.separator_gap + roomy._gas_space - a._gas_space


def _within_envelope(
    a: Absorber, r: Requirements, least: tuple[float, float], wanted: tuple[float, float]
) -> Absorber:
    """With as much of the `wanted` gap and gas length as the envelope allows, and at least the `least`.

    An older as-built file that is too long in any case gets all that is wanted.
    """
    small = _with_cell(a, r, *least)
    large = _with_cell(a, r, max(least[0], wanted[0]), max(least[1], wanted[1]))
    extra = large.separator_gap - small.separator_gap, large._gas_space - small._gas_space
    room = r.length * (1 if _rounding.get() else 1 - CHECKS["overall-length"].rounding_margin) - small.length
    if sum(extra) <= max(room, 0) + 1e-9 or (r.older_file and room < 0):
        return large
    gap, length = (down(max(room, 0) * part / sum(extra), _STEP) for part in extra)
    return _with_cell(a, r, least[0] + gap, least[1] + length)


def trimmed(a: Absorber, r: Requirements, hottest: float) -> Absorber:
    """Give up the room for storage by which a finished absorber is too long. The cold pressure is kept."""
    if a.length <= r.length * (1 if _rounding.get() else 1 - CHECKS["overall-length"].rounding_margin):
        return a
    gap, length = _for_service(a, r, hottest)
    least, stored = (min(gap, a.separator_gap), min(length, a._gas_space)), _for_storage(a, r)
    # What the gas has beyond the needs of storage is given up first.
    kept = up(max(a._gas_space - (a.length - r.length), stored[1]), _STEP)
    short = _within_envelope(a, r, least, (a.separator_gap, min(kept, a._gas_space)))
    loss = gas_pressure(a, r, r.cold, 0) / gas_pressure(short, r, r.cold, 0)
    if "gas_pressure" in r.fixed or loss <= 1:
        return short
    return replace(short, gas_pressure=_stocked(loss * a.gas_pressure))


def _for_the_rate(a: Absorber, r: Requirements) -> float:
    """The gas length at which the gas adds little to the target stiffness."""
    added = static_rate(a, r, r.rated_temperature) - a.spring.rate
    return up(a._gas_space * added / (_GAS_RATE_AIM * (r.stiffness or math.inf)), _STEP)


def length_for_gas(a: Absorber, r: Requirements) -> float:
    """The overall length with all the room that storage and the target stiffness need."""
    return length_for_storage(_with_cell(a, r, a.separator_gap, max(a._gas_space, _for_the_rate(a, r))), r)


def charged(a: Absorber, r: Requirements, preload: float | None, pull: float) -> Absorber:
    """See `design.sizing.charge_gas`."""
    # Storage needs the more oil and gas, and service is hottest with the least metal.
    a = _with_cell(a, r, max(_for_storage(a, r)[0], SEPARATOR_CLEARANCE), _LEAST_GAS)
    least = _for_service(a, r, hottest_oil(a, r))
    for _ in range(2):  # the second pass is for a charge so high that it decides the volume
        a = _pressurised(_within_envelope(a, r, least, _for_storage(a, r)), r, preload, pull)
        if a.gas_pressure < (1 - STORAGE_SHARE) * SEAL_PRESSURE / 2:
            break
    if r.stiffness and (longer := min(_for_the_rate(a, r) - a._gas_space, r.length - a.length)) >= _STEP:
        a = _pressurised(
            _with_cell(a, r, a.separator_gap, a._gas_space + down(longer, _STEP)), r, preload, pull
        )
    return a
