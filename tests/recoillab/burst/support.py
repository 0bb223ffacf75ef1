"""What the burst tests share."""

import numpy as np

from recoillab import Trace, characterise
from recoillab._synthetic import Burst, Knock

RIG = {
    "stiffness_n_m": 10_000,
    "preload_n": 140,
    "damping_compression_ns_m": 1600,
    "damping_extension_ns_m": 1300,
    "damping_exponent": 1,
}
TWO_KNOCKS = Burst(impulse=42, pulse=0.008, knocks=(Knock(0.045, 22, 0.006),), shots=6)
THREE_KNOCKS = Burst(
    impulse=44, pulse=0.008, knocks=(Knock(0.048, 24, 0.006), Knock(0.104, -8, 0.004)), shots=6
)


def noisy(truth, seed=0):
    return truth.displacement_mm + np.random.default_rng(seed).normal(0, 0.01, len(truth.time_s))


def analysed(time, travel, **options):
    return characterise(Trace(time, travel), **{"mass_kg": 45, "stroke_mm": 19.5} | options)


def measured(truth, **options):
    return analysed(truth.time_s, noisy(truth), **options)


def column(result, key):
    return [shot[key] for shot in result["shots"]]


def warned(result, words):
    return any(words in text for text in result["warnings"])
