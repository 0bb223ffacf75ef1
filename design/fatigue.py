"""Spring life: stress history with waves, rainflow counting, a mean-stress correction and Miner's sum."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import rainflow

from design.numerics import Array
from design.spring import Spring

SN_CURVES = {50: (34.81, 10.74), 99: (29.34, 8.9)}
"""a and b of log10 N = a - b log10(stress in MPa) for 55Si2Mn spring steel, by percent surviving."""
SN_RANGE = (1e4, 1e7)
"""The lives over which such a line is usually fitted. The source states no range, so this is typical."""
_SMALLEST_RANGE = 0.05
_LOSS_FACTOR = 0.04  # the coils run in oil; typical


def coil_forces(travel: Array, dt: float, rate: float, mass: float, lumps: int) -> Array:
    """The force in N in the first, middle and last coil, less the preload, as a (3, n) array.

    One end follows `travel`, which has n samples in m at steps of `dt` s and is taken to be periodic. The
    spring is a lumped chain of N = `lumps` masses m and links k, with a hysteretic loss factor, and is solved
    for each Fourier harmonic w. Lump j moves as sin(kappa (N - j)) / sin(kappa N), where sin(kappa / 2) = w
    sqrt(m / k) / 2. It holds while the coils do not clash.
    """
    omega = 2 * np.pi * np.fft.rfftfreq(len(travel), dt)[1:]
    link = rate * lumps * (1 + 1j * _LOSS_FACTOR)
    kappa = 2 * np.arcsin(omega / 2 * np.sqrt(mass / lumps / link))
    decay = np.exp(-1j * kappa)  # its powers shrink, so nothing overflows above the chain's cut-off
    spectrum, forces = np.fft.rfft(travel), []
    for j in (0, lumps // 2, lumps - 1):
        stretch = (1 - decay) * (decay**j + decay ** (2 * lumps - j - 1)) / (1 - decay ** (2 * lumps))
        forces.append(np.fft.irfft(spectrum * np.concatenate([[rate], rate * lumps * stretch]), len(travel)))
    return np.array(forces)


def count_cycles(history: Array) -> list[tuple[float, float, float]]:
    """Rainflow counting (ASTM E1049): each cycle's amplitude, mean and count.

    Cycles whose range is under 5% of the history's are left out.
    """
    least = _SMALLEST_RANGE * np.ptp(history)
    cycles = rainflow.extract_cycles(history.tolist())
    return [(span / 2, mean, count) for span, mean, count, _, _ in cycles if span >= least and span > 0]


def reversed_stress(amplitude: float, mean: float, ultimate: float) -> float:
    """Gerber's mean-stress correction: the equivalent fully reversed amplitude, Sa / (1 - (Sm / Sut)^2)."""
    return amplitude / max(1 - (mean / ultimate) ** 2, 1e-3)


def cycles_to_failure(stress: float, survival: int) -> float:
    """Basquin's law, log10 N = a - b log10(S / 1 MPa), for S in Pa. Outside `SN_RANGE` it extrapolates."""
    a, b = SN_CURVES[survival]
    return float(10 ** (a - b * math.log10(stress / 1e6)))


def miner_damage(cycles: Iterable[tuple[float, float]], survival: int) -> float:
    """The Palmgren-Miner sum of n / N over pairs of (reversed stress in Pa, count n). Failure is at 1."""
    return sum(count / cycles_to_failure(stress, survival) for stress, count in cycles)


@dataclass(frozen=True)
class Life:
    rounds: dict[int, float]
    """By percent surviving."""
    within_data: bool
    stress: Array
    """Shear stress history in the worst coil."""


def spring_life(spring: Spring, travel: Array, dt: float, rounds: int) -> Life:
    """The worst coil's life in rounds, under a repeated history of `rounds` rounds.

    The life is `rounds` over the history's Miner sum. Shear stress is multiplied by sqrt(3), which gives the
    von Mises stress that the S-N data needs. That data is for one spring steel.
    """
    ultimate, lives = spring.material.tensile_strength(spring.wire), []
    for force in coil_forces(travel, dt, spring.rate, spring.active_mass, max(round(spring.active_coils), 2)):
        stress = spring.stress(1.0) * (force + spring.preload)
        top = int(np.argmax(stress))  # starting and ending at the peak closes every cycle
        closed = math.sqrt(3) * np.concatenate([stress[top:], stress[: top + 1]])
        cycles = [
            (reversed_stress(size, mean, ultimate), count) for size, mean, count in count_cycles(closed)
        ]
        if not cycles:  # the load never overcomes the preload
            lives.append(Life(dict.fromkeys(SN_CURVES, math.inf), False, stress))
            continue
        worst = cycles_to_failure(max(cycles)[0], 50)
        by_survival = {survival: rounds / miner_damage(cycles, survival) for survival in SN_CURVES}
        lives.append(Life(by_survival, SN_RANGE[0] <= worst <= SN_RANGE[1], stress))
    return min(lives, key=lambda life: life.rounds[50])
