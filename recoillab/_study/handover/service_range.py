"""The service range that a study hands over: margins from the measured scatter, and assumed surroundings."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from _diagnostics import Diagnostic, Message
from design._uncertainty.conditions import USUAL_STORAGE_C
from recoillab._base.files import Record
from recoillab._burst.result import Characterisation
from recoillab._design.requirements import WEAK_ROUND_PERCENT
from recoillab._design.spec import given_keys
from recoillab._study.config.schema import Study

# In percent. One day's bursts cannot show what another lot of rounds, or wear, will do; hence the least.
# A scatter beyond the most is that of rounds fired by hand, or of a fault, and no margin can cover it.
_IMPULSE_SPREADS, _RATE_SPREADS = (10, 50), (5, 25)
_DEVIATIONS = 3  # standard deviations in a margin
# What is assumed unless the study states it: a temperate climate, a vehicle's mount, and a belt fired
# through.
_AIR_C, _ELEVATION_DEG, _LONGEST_BURST = (-20.0, 40.0), (-10.0, 45.0), 100


def _spread(values: list[float], limits: tuple[int, int]) -> int:
    """Plus or minus, in whole percent: three standard deviations over the mean, within `limits`."""
    scatter = _DEVIATIONS * np.std(values, ddof=1) / np.mean(values) if len(values) > 1 else 0
    return int(np.clip(math.ceil(100 * scatter), *limits))


def margins(loaded: list[Characterisation], counted: list[Characterisation]) -> Record:
    """The keys of [load] that give its range. `loaded` bursts have trusted impulses, and `counted` sure
    times.
    """
    shots = [shot for a in loaded for shot in a["shots"] if shot["impulse_ns"]]
    usual = [shot["impulse_ns"] or 0 for shot in shots if not shot["weak"]]
    weakest = min(shot["impulse_ns"] or 0 for shot in shots) / np.mean(usual) if usual else 1
    rates = [
        1 / (later["time_s"] - shot["time_s"])
        for a in counted
        if a["frequency_hz"]
        for shot, later in pairwise(a["shots"])
        if shot["burst"] == later["burst"]
    ]
    return {
        "impulse_spread_percent": _spread(usual, _IMPULSE_SPREADS),
        "rate_spread_percent": _spread(rates, _RATE_SPREADS),
        "weak_round_percent": max(min(math.floor(100 * weakest), WEAK_ROUND_PERCENT), 0),
    }


def longest_burst(study: Study, load: Record) -> Record:
    """For automatic fire, unless the study states its own duty."""
    stated = given_keys(study.load).keys() & {"cycles", "bursts"}
    return (
        {} if stated or load.get("cycles", 1) < 2 else {"longest_burst": max(_LONGEST_BURST, load["cycles"])}
    )


def surroundings(study: Study) -> Record:
    """The spec's [environment]. What the study does not state is assumed, and includes the test's own."""
    air, bursts = study.environment, [burst for damper in study.dampers for burst in damper.bursts]
    tested = [study.mount.elevation_deg, *(b.elevation_deg for b in bursts if b.elevation_deg is not None)]
    return {
        "cold_c": min(_AIR_C[0], air.ambient_c),
        "hot_c": max(_AIR_C[1], air.ambient_c),
        "elevation_deg": [min(_ELEVATION_DEG[0], *tested), max(_ELEVATION_DEG[1], *tested)],
        "storage_c": list(USUAL_STORAGE_C),
    } | given_keys(air)


def assumptions(study: Study) -> Iterator[Diagnostic]:
    used, stated = surroundings(study), given_keys(study.environment)
    assumed = {
        "cold_c": Message("a coldest start of {value:g} °C ({environment.cold_c})", value=used["cold_c"]),
        "hot_c": Message("hottest air of {value:g} °C ({environment.hot_c})", value=used["hot_c"]),
        "elevation_deg": Message(
            "elevations from {least:g} to {most:g}° ({environment.elevation_deg})",
            least=used["elevation_deg"][0],
            most=used["elevation_deg"][1],
        ),
    }
    if missing := [words for key, words in assumed.items() if key not in stated]:
        yield Diagnostic.warning(
            "service-range-assumed",
            "The service range is assumed: {assumed:listed}. State your own, since the design depends on it.",
            assumed=missing,
        )
