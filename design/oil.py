"""Oil, and its viscosity against temperature."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from design.numerics import DesignError

KELVIN = 273.15
RATED_C = 25.0


@dataclass(frozen=True)
class Oil:
    name: str
    viscosity: float
    """Kinematic, at 25 C."""
    slope: float
    density: float
    specific_heat: float
    expansion: float
    bulk_modulus: float
    flash_point: float
    source: str

    def kinematic_viscosity(self, temperature: float) -> float:
        """log10(nu / nu25) = slope (1/T - 1/298.15), T in kelvin."""
        return float(
            self.viscosity * 10 ** (self.slope * (1 / (temperature + KELVIN) - 1 / (RATED_C + KELVIN)))
        )

    def dynamic_viscosity(self, temperature: float) -> float:
        return self.density * self.kinematic_viscosity(temperature)


def fit_viscosity(table: Sequence[tuple[float, float]]) -> tuple[float, float, float]:
    """Viscosity at 25 C, slope, and the worst relative misfit, from rows of (temperature, viscosity).

    The law is positive and monotone at every temperature, which a polynomial fit is not.
    """
    temperature, viscosity = np.array(table, float).T
    inverse = 1 / (temperature + KELVIN) - 1 / (RATED_C + KELVIN)
    if np.ptp(temperature) < 5:
        raise DesignError("fluid.table needs at least two temperatures, 5 K or more apart.")
    slope, intercept = np.polyfit(inverse, np.log10(viscosity), 1)
    if not 0 < slope <= 6000:
        raise DesignError(
            "fluid.table does not thin with heat as an oil does. Rows are [temperature C, cSt]."
        )
    misfit = np.abs(10 ** (intercept + slope * inverse) / viscosity - 1).max()
    return float(10**intercept), float(slope), float(misfit)
