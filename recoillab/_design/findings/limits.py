"""A design's operating limits, as figures and in words."""

from __future__ import annotations

import math

from design._constraints.storage import storage_limits
from design._operating_limits import OperatingLimits
from design.sizing import Design
from recoillab._design.result import Limits


def inward(ends: list[float], figures: int = 3) -> str:
    """A range in words. Its ends are rounded inward, so that it promises no more than was found."""
    low, high = ends
    step = 10.0 ** (math.floor(math.log10(max(abs(low), abs(high), 1e-9))) - figures + 1)
    least, most = math.ceil(low / step - 1e-6) * step + 0.0, math.floor(high / step + 1e-6) * step + 0.0
    return f"{least:g} to {most:g}" if least < most else f"{(low + high) / 2:.{figures + 1}g}"


def _in_words(limits: Limits, bursts: int, several_loads: bool) -> str:
    storage = f"It survives storage from {inward(limits['storage_c'])} °C."
    if not limits["temperature_c"]:
        return "Its operating limits are unknown: it fails a mandatory check even in the usual conditions."
    air, rounds = f"air at {inward(limits['temperature_c'])} °C", limits["rounds_in_burst"]
    duty = f"{bursts} bursts" if bursts > 1 else "a burst"
    if not (limits["elevation_deg"] and limits["impulse_ns"]):
        return (
            f"Operating limits: {air}, for {duty} of up to {rounds} cycles at {inward(limits['rate_rpm'])} a "
            f"minute. {storage} The limits of elevation and impulse are unknown, because the spec gives no "
            "impulse and no moving mass."
        )
    scaled = " for the first force history, with the others in proportion" * several_loads
    firing = f"{duty} of up to {rounds} rounds at {inward(limits['rate_rpm'])} rounds/min"
    return (
        f"Operating limits, simulated: {air}, elevation {inward(limits['elevation_deg'])}°, and impulse "
        f"{inward(limits['impulse_ns'])} N s{scaled}, for {firing if rounds > 1 else 'single rounds'}. "
        f"{storage}"
    )


def limit_figures(design: Design, found: OperatingLimits | None) -> Limits:
    r, (temperature, elevation, impulse) = design.requirements, found or (None, None, None)
    coldest, hottest = storage_limits(design.absorber, r, design.service.hottest)
    limits: Limits = {
        "temperature_c": list(temperature) if temperature else None,
        "elevation_deg": list(elevation) if elevation else None,
        "impulse_ns": list(impulse) if impulse else None,
        "rate_rpm": [60 * factor * r.duty.frequency for factor in r.service_range.rate],
        "rounds_in_burst": r.duty.rounds,
        "storage_c": [math.ceil(coldest - 1e-6), math.floor(hottest + 1e-6)],
        "text": "",
    }
    limits["text"] = _in_words(limits, r.duty.bursts, bool(r.mount and r.mount.others))
    return limits
