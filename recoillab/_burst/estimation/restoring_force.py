"""The restoring force between the force pulses, which needs no model: R / m = -x''.

This is the restoring-force surface method. It proposes the absorber's elements.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from recoillab._burst.detection.momentum_bracket import between_pulses
from recoillab._burst.estimation.force_fit import ForceRecord, fit_elements
from recoillab._burst.model.model import Model
from recoillab._burst.model.problem import FitProblem, Piece
from recoillab._burst.model.terms.laws import Element
from recoillab._burst.signal.preprocess import filtered_noise

_NEAR_A_STOP = 0.03  # of the span
_AT_REST = 0.01  # of a force pulse's velocity: in slower motion, noise hides which way friction acts
_FEWEST = 30  # samples
_EXPLAINED = 1.25  # of the acceleration's noise: a flexing support or a sustained force leaves more
_PASSES_REST = 0.03  # of the span: a mount that goes further forward may have no front stop


class Proposal(NamedTuple):
    elements: Model
    """With no load and no stops."""
    explains: bool
    """Whether they leave only noise in the restoring force."""

    def in_place_of_absorber(self, model: Model) -> Model:
        """The model's load and mount on the proposed absorber."""
        others = (term for term in model.terms if not isinstance(term, Element))
        values = {**model.values, **self.elements.values}
        return Model.of(self.elements.problem, (*others, *self.elements.terms), values)


def restoring_force(problem: FitProblem, piece: Piece) -> ForceRecord | None:
    """Over one piece of the trace; None if too little of it is free motion."""
    signal = problem.signal
    t, free, blur = between_pulses(signal, problem.times)
    inside = (t >= piece.t[0]) & (t <= piece.t[-1])
    t, free = t[inside], free[inside]
    if free.sum() < _FEWEST:
        return None
    x = np.interp(t, signal.t, signal.x)
    smooth = gaussian_filter1d(x, blur / 2, mode="nearest")
    near = (smooth < _NEAR_A_STOP * signal.span) & problem.front_stop
    if problem.stroke:
        near |= smooth > problem.stroke - _NEAR_A_STOP * signal.span
    moving = (
        np.abs(np.gradient(gaussian_filter1d(x, 2 * blur, mode="nearest"), t)) > _AT_REST * problem.velocity
    )
    free &= moving & ~maximum_filter1d(near, 2 * round(2 * blur) + 1)
    if free.sum() < _FEWEST:
        return None
    grid = t[0] + problem.step * np.arange((t[-1] - t[0]) / problem.step + 2)
    force = -np.pad(np.diff(x, 2), 1) / signal.dt**2
    return ForceRecord.of(grid, CubicSpline(t, smooth)(grid), t, force, free, blur)


def proposals(problem: FitProblem, piece: Piece) -> list[Proposal]:
    """One with the problem's stops, and one with no front stop if the mount passes its rest position.

    A linear absorber on the problem's stops is left out, since every fit starts from that.
    """
    signal, found = problem.signal, []
    may_pass = (
        problem.front_stop and not problem.known.preload and -signal.x.min() > _PASSES_REST * signal.span
    )
    for mount in (problem, replace(problem, front_stop=False))[: 1 + may_pass]:
        if record := restoring_force(mount, piece):
            fit = fit_elements(mount, record)
            explains = fit.spread < _EXPLAINED * filtered_noise(signal, record.blur)
            if mount is not problem or any(term.amplitudes for term in fit.model.terms):
                found.append(Proposal(fit.model, explains))
    return found
