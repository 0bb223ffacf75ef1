"""Oil, and its viscosity against temperature."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from design.numerics import DesignError

KELVIN = 273.15
RATED_C = 25.0
_CST = 1e-6
_D341_OFFSET = 0.7
_THINNEST_CST = 0.35  # the chart's double logarithm ends at 0.3
_THICKEST_LOG = 12.0  # of cSt: a solid, and no overflow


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
    conductivity: float = 0.14
    rows: tuple[tuple[float, float], ...] = ()
    """Temperature and viscosity, in order of rising temperature. With them, `slope` is not used."""
    grades: tuple[tuple[float, float, float], ...] = ()
    """Viscosity at 25 C, density and specific heat of other grades of this oil, thinnest first.
    """

    def of_grade(self, viscosity: float) -> Oil:
        """This oil at another viscosity, with its density and specific heat interpolated in ln(nu)."""
        if not self.grades:
            return replace(self, viscosity=viscosity)
        known, *columns = np.transpose(self.grades)
        density, heat = (float(np.interp(math.log(viscosity), np.log(known), column)) for column in columns)
        return replace(self, viscosity=viscosity, density=density, specific_heat=heat)

    def kinematic_viscosity(self, temperature: float) -> float:
        """The viscosity in m2/s at a temperature in C.

        Without `rows` it follows the Arrhenius (Andrade) law, log10(nu / nu25) = slope (1/T - 1/298.15), with
        T in K. With them it follows ASTM D341 between the rows, scaled to nu25.
        """
        if self.rows:
            return self.viscosity * _charted(self.rows, temperature) / _charted(self.rows, RATED_C)
        return float(
            self.viscosity * 10 ** (self.slope * (1 / (temperature + KELVIN) - 1 / (RATED_C + KELVIN)))
        )

    def dynamic_viscosity(self, temperature: float) -> float:
        return self.density * self.kinematic_viscosity(temperature)

    def thinning_per_kelvin(self, temperature: float) -> float:
        """-d ln(nu) / dT in 1/K, as a difference over the next kelvin."""
        return math.log(self.kinematic_viscosity(temperature) / self.kinematic_viscosity(temperature + 1))

    def with_table(self, table: Sequence[tuple[float, float]]) -> Oil:
        """This oil with a table of (temperature in C, viscosity in cSt).

        The rows are interpolated if the viscosity falls from each to the next. Otherwise a law is fitted.
        """
        viscosity, slope, _ = fit_viscosity(table)
        rows = tuple(sorted({(float(t), nu * _CST) for t, nu in table}))
        if rows[-1][1] > _THINNEST_CST * _CST and all(a[0] < b[0] and a[1] > b[1] for a, b in pairwise(rows)):
            return replace(self, viscosity=_charted(rows, RATED_C), slope=slope, rows=rows)
        return replace(self, viscosity=viscosity * _CST, slope=slope, rows=())


def _charted(rows: tuple[tuple[float, float], ...], temperature: float) -> float:
    """Walther's equation (ASTM D341), log10 log10(nu + 0.7) = A - B log10 T, with nu in cSt and T in K.

    The line passes through the two nearest rows. Takes C and returns m2/s. Beyond the rows it extrapolates,
    and can understate a thickened oil's viscosity in the cold.
    """
    after = min(max(bisect_left(rows, (temperature,)), 1), len(rows) - 1)
    (cold, thick), (hot, thin) = rows[after - 1 : after + 1]
    share = math.log((temperature + KELVIN) / (cold + KELVIN)) / math.log((hot + KELVIN) / (cold + KELVIN))
    first, second = (math.log10(nu / _CST + _D341_OFFSET) for nu in (thick, thin))
    return float(_CST * (10 ** min(first * (second / first) ** share, _THICKEST_LOG) - _D341_OFFSET))


def fit_viscosity(table: Sequence[tuple[float, float]]) -> tuple[float, float, float]:
    """Fit the Arrhenius law by least squares in log10(nu) to rows of (temperature in C, viscosity).

    Returns the viscosity at 25 C in the rows' unit, the slope in K, and the worst relative misfit. The law is
    positive and monotone at every temperature, which a polynomial is not.
    """
    temperature, viscosity = np.array(table, float).T
    inverse = 1 / (temperature + KELVIN) - 1 / (RATED_C + KELVIN)
    if np.ptp(temperature) < 5:
        raise DesignError(
            "viscosity-table-too-short", "fluid.table needs at least two temperatures, 5 K or more apart."
        )
    slope, intercept = np.polyfit(inverse, np.log10(viscosity), 1)
    if not 0 < slope <= 6000:
        raise DesignError(
            "viscosity-table-does-not-fall",
            "fluid.table does not thin with heat as an oil does. Rows are [temperature C, cSt].",
        )
    misfit = np.abs(10 ** (intercept + slope * inverse) / viscosity - 1).max()
    return float(10**intercept), float(slope), float(misfit)
