"""Factors on a passage's Newtonian, isothermal pressure drop, for shear thinning and viscous heating.

The oil follows Carreau's law, eta = mu [1 + (mu gamma / G)^2]^-0.3, for a shear rate gamma and a thinning
stress G. Both effects are solved once in dimensionless form, and then interpolated. The flow is laminar and
fully developed, and the walls stay at the inlet's temperature.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from design.numerics import Array

SLOT, TUBE = 0, 1
"""The power of the distance from the middle to which an element of the section's area is proportional."""
THINNING_EXPONENT = 0.3
# The axes of the heating table, each as first value, step and count. It is good to 1.5% while the
# warming is under 1, and to 4% beyond.
_LOG_WARMING, _LOG_GRAETZ, _INDEX = (-6.0, 0.7, 16), (-3.0, 1.0, 17), (0.4, 0.2, 4)
_CELLS, _STATIONS = 24, 48  # across and along
# Ln of the factor by which heat can thin an oil: silicone's slope gives 5.9, and cold mineral oil is near.
_MOST_THINNING = 6.0
_FIRST, _STEP, _COUNT = (
    np.array(column)[:, None] for column in zip(_LOG_WARMING, _LOG_GRAETZ, _INDEX, strict=True)
)
_STRIDES = np.array([_LOG_GRAETZ[2] * _INDEX[2], _INDEX[2], 1])
_CORNERS = (np.indices((2, 2, 2)).reshape(3, -1).T @ _STRIDES).reshape(2, 2, 2, 1)


@cache
def _flow_curve(shape: int) -> tuple[Array, Array, Array]:
    """The flow curve by the Weissenberg-Rabinowitsch-Mooney integral, with stresses in units of G.

        tau_N = (s + 3) / tau_w^(s + 2) * integral of tau^(s + 1) mu gamma(tau) d tau, from 0 to tau_w

    s is `shape`, tau_w the true wall stress, and tau_N a Newtonian oil's at the same flow. Returns ln(tau_N),
    tau_w / tau_N, and the local power-law index.
    """
    rate = np.geomspace(1e-4, 1e9, 1500)
    stress = rate * (1 + rate**2) ** -THINNING_EXPONENT
    power = shape + 3
    steps = np.diff(stress**power) * np.sqrt((rate / stress)[1:] * (rate / stress)[:-1])
    newtonian = np.cumsum(np.concatenate([stress[:1] ** power, steps])) / stress ** (power - 1)
    logs = np.log(newtonian)
    return logs[::5], (stress / newtonian)[::5], np.gradient(np.log(stress), logs)[::5]


def thinned(shape: int, stress: Array) -> Array:
    """The factor on the drop for shear thinning. `stress` is a Newtonian oil's wall stress over G."""
    logs, share, _ = _flow_curve(shape)
    return np.asarray(np.interp(np.log(stress + 1e-30), logs, share))


def power_index(shape: int, stress: Array) -> Array:
    """d ln(drop) / d ln(flow): 1 for a Newtonian oil, falling to 0.4."""
    logs, _, index = _flow_curve(shape)
    return np.asarray(np.interp(np.log(stress + 1e-30), logs, index))


def _solve_banded(below: Array, diagonal: Array, right: Array) -> Array:
    """The Thomas algorithm for one symmetric system in each column, with the off-diagonal -`below`."""
    for i in range(1, len(diagonal)):
        share = below[i - 1] / diagonal[i - 1]
        diagonal[i] -= share * below[i - 1]
        right[i] += share * right[i - 1]
    right[-1] /= diagonal[-1]
    for i in range(len(diagonal) - 2, -1, -1):
        right[i] = (right[i] + below[i] * right[i + 1]) / diagonal[i]
    return right


def march(shape: int, warming: Array, graetz: Array, index: Array) -> Array:
    """The factor on the drop for viscous heating: the Graetz problem with dissipation, by finite volumes.

        u dT/dx = laplacian(T) / Gz + dissipation

    It is marched implicitly along the passage at a given flow, with the shear rate (y tau)^(1/n) mu0 / mu. T
    is the rise times -d ln(mu) / dT, and ln(mu0 / mu) = T / (1 + T / 6), as in an Arrhenius law. Axial
    conduction is neglected. The arguments are one-dimensional arrays, as for `warmed`.
    """
    edges = 1 - np.linspace(1, 0, _CELLS + 1)[:, None] ** 2.5  # the heat is made, and lost, at the wall
    middle, width, area = (
        (edges[1:] + edges[:-1]) / 2,
        np.diff(edges, axis=0),
        np.diff(edges ** (shape + 1), axis=0),
    )
    conductance = (shape + 1) * edges[1:] ** shape / np.diff(middle, axis=0, append=1) / graetz
    outflow = conductance + np.vstack([np.zeros_like(graetz), conductance[:-1]])
    cold = middle ** (1 / index) * width

    def profile(rise: Array) -> tuple[Array, Array, Array]:
        slip = cold * np.exp(rise / (1 + rise / _MOST_THINNING))
        flow = (np.cumsum(slip[::-1], axis=0)[::-1] - slip / 2) * area
        return flow / flow.sum(axis=0), slip * middle ** (shape + 1), flow.sum(axis=0)

    rise, drop = np.zeros_like(cold), np.zeros_like(warming)
    flow, work, unheated = profile(rise)
    stress = np.ones_like(warming)
    for step in np.diff(np.linspace(0, 1, _STATIONS + 1) ** 4):
        made = warming * stress * work / work.sum(axis=0)
        rise = _solve_banded(conductance, flow / step + outflow, flow / step * rise + made)
        flow, work, fluidity = profile(rise)
        before, stress = stress, (unheated / fluidity) ** index
        drop += step * (before + stress) / 2
    return drop


@cache
def _heating_table(shape: int) -> Array:
    """ln(-ln(share)), which is nearly linear in the logarithms of the arguments."""
    grid = _FIRST + _STEP * np.indices(_COUNT[:, 0].tolist()).reshape(3, -1)
    return np.asarray(np.log(-np.log(march(shape, np.exp(grid[0]), np.exp(grid[1]), grid[2]))))


def warmed(shape: int, warming: Array, graetz: Array, index: Array) -> Array:
    """The factor on the drop for viscous heating, interpolated in a table of `march`.

    `warming` is -d ln(mu) / dT times the drop without heating, over rho c. `graetz` is the Graetz number u
    b^2 / (alpha L), with u the mean speed, b the radius or half the gap, and alpha the oil's thermal
    diffusivity. `index` is `power_index`. The error is 1.5% while `warming` is under 1, and 4% beyond.
    """
    place = (np.array([np.log(warming + 1e-30), np.log(graetz + 1e-30), index]) - _FIRST) / _STEP
    cell = np.minimum(np.maximum(place, 0), _COUNT - 2).astype(int)
    part = np.minimum(place - cell, 1)  # below the table, it is extended in a straight line
    values = _heating_table(shape)[_STRIDES @ cell + _CORNERS]
    for share in part:
        values = values[0] + share * (values[1] - values[0])
    return np.asarray(np.exp(-np.exp(values)))
