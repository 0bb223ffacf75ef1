"""A model: its terms and their parameters, which can be simulated over a piece and differentiated."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from design._physics.compiled import compiled
from recoillab._absorber import integrator as core
from recoillab._base.arrays import Array
from recoillab._burst.model.problem import FitProblem, Piece
from recoillab._burst.model.terms.base import Forces, Run, Slope, Term, Values
from recoillab._burst.model.terms.load import ForcePulse

Key = tuple[str, str]
T = TypeVar("T", bound=Term)


@dataclass(frozen=True, eq=False)
class Layout:
    """The terms' parameters as one vector, with each one's Gaussian prior and its bounds."""

    places: dict[Key, int | slice]
    """A slice for those with a value for each round."""
    mean: Array
    sd: Array
    low: Array
    high: Array

    @classmethod
    def of(cls, terms: Iterable[Term], problem: FitProblem) -> Layout:
        priors = {(t.name, key): prior for t in terms for key, prior in t.priors(problem).items()}
        places: dict[Key, int | slice] = {}
        size = 0
        for key, prior in priors.items():
            count = len(prior.mean) if isinstance(prior.mean, np.ndarray) else 0
            places[key], size = slice(size, size + count) if count else size, size + (count or 1)
        table = np.empty((4, size))
        for key, prior in priors.items():
            for row, value in zip(table, (prior.mean, prior.sd, prior.low, prior.high), strict=True):
                row[places[key]] = value
        return cls(places, *table)

    def named(self, vector: Array) -> dict[str, dict[str, Any]]:
        values: dict[str, dict[str, Any]] = {}
        for (term, key), place in self.places.items():
            values.setdefault(term, {})[key] = (
                vector[place] if isinstance(place, slice) else float(vector[place])
            )
        return values

    def indices(self, key: Key, rounds: Array) -> Array:
        place = self.places[key]
        return place.start + rounds if isinstance(place, slice) else np.array([place])


@compiled()
def _add_rows(changes: Array, where: Array, effect: Array) -> None:
    for row in range(len(where)):
        for i in range(where.shape[1]):
            if 0 <= where[row, i] < changes.shape[1]:
                changes[row, where[row, i]] += effect[row, i]


def responses(run: Run, slopes: Iterable[Slope], merged: bool = True) -> tuple[list[Key], Array]:
    """How the predictions move with each parameter: a column each, or one for each of the piece's rounds.

    Slopes by one parameter in one channel are added up if `merged`. The keys are in the order of the columns.
    """
    listed, keys, firsts, count = list(slopes), [], [], 0
    seen: dict[tuple[str, str, int], int] = {}
    for term, key, channel, slope in listed:
        if not merged or (term, key, channel) not in seen:
            keys.append((term, key))
            seen[term, key, channel], count = (
                count,
                count + (len(slope[0]) if isinstance(slope, tuple) else 1),
            )
        firsts.append(seen[term, key, channel])
    steps = run.rows.shape[1]
    changes, channels = np.zeros((count, steps), np.float32), np.zeros((core.CHANNELS, count))
    for first, (_, _, channel, slope) in zip(firsts, listed, strict=True):
        if isinstance(slope, tuple):
            where, effect = slope
            _add_rows(changes[first : first + len(where)], where, effect)
            channels[channel, first : first + len(where)] = 1
        else:
            changes[first] += slope
            channels[channel, first] = 1
    piece, (constants, dahl, *_, arms, _) = run.piece, run.forces.tables
    return keys, core.respond(
        piece.step, constants, dahl[0], arms, run.rows, changes, channels, piece.samples[0], run.gains
    )


def simulate(problem: FitProblem, piece: Piece, forces: Forces, gains: Array) -> Run:
    state = np.zeros(core.STATES + len(forces.absorber.arms))
    state[core.SLIP_STATE] = forces.slip
    if piece.prescribed is not None:
        state[core.POSITION_STATE] = piece.prescribed[0]
    rows, missed = core.advance(piece.step, *forces.tables, piece.samples, gains, state)
    return Run(problem, piece, forces, rows, missed, gains)


@dataclass(frozen=True, eq=False)
class Model:
    problem: FitProblem
    terms: tuple[Term, ...]
    layout: Layout
    vector: Array

    @classmethod
    def of(cls, problem: FitProblem, terms: Iterable[Term], values: Values | None = None) -> Model:
        """Parameters that `values` lacks start from their priors."""
        terms = tuple(terms)
        layout = Layout.of(terms, problem)
        vector = layout.mean.copy()
        for (term, key), place in layout.places.items():
            vector[place] = (values or {}).get(term, {}).get(key, vector[place])
        return cls(problem, terms, layout, np.clip(vector, layout.low, layout.high))

    @cached_property
    def values(self) -> Values:
        return self.layout.named(self.vector)

    def at(self, vector: Array) -> Model:
        return Model(
            self.problem, self.terms, self.layout, np.clip(vector, self.layout.low, self.layout.high)
        )

    def with_term(self, term: Term, values: Mapping[str, Any]) -> Model:
        terms = (*self.terms, term, *term.companions(self.problem, self.terms, self.values))
        return Model.of(self.problem, terms, {**self.values, term.name: values})

    def with_values(self, changes: Values) -> Model:
        values = {name: {**own, **changes.get(name, {})} for name, own in self.values.items()}
        return Model.of(self.problem, self.terms, values)

    def with_rounds(self, which: Array, other: Model) -> Model:
        """With those rounds' own values from a model that has the same terms."""
        vector = self.vector.copy()
        for place in self.layout.places.values():
            if isinstance(place, slice):
                vector[place][which] = other.vector[place][which]
        return self.at(vector)

    def without(self, term: Term) -> Model:
        return Model.of(
            self.problem, (t for t in self.terms if term.name not in (t.name, *t.needs)), self.values
        )

    def all_of(self, kind: type[T]) -> list[T]:
        return [term for term in self.terms if isinstance(term, kind)]

    def forces(self, piece: Piece) -> Forces:
        forces = Forces.none(self.problem, piece)
        for term in self.terms:
            term.apply(self.values, self.problem, piece, forces)
        if (travel := piece.prescribed) is not None:
            forces.constants = np.where(
                np.arange(core.CONSTANTS) == core.HELD, forces.constants, core.free_mount()
            )
            forces.constants[core.MOBILITY] = 0
            forces.load = np.diff(travel, 2, prepend=travel[0], append=travel[-1]) / piece.step**2
        return forces

    def jacobian(self, run: Run) -> tuple[Array, Array]:
        """Which parameters act on the run, and how its predictions move with each."""
        keys, columns = responses(run, (s for term in self.terms for s in term.slopes(self.values, run)))
        acting = np.concatenate([np.arange(0), *(self.layout.indices(key, run.piece.rounds) for key in keys)])
        indices, places = np.unique(acting, return_inverse=True)
        if len(indices) == len(acting):
            return acting, columns
        return indices, columns @ np.eye(len(indices))[places]  # some act in two channels

    @cached_property
    def impulses(self) -> Array:
        """Each round's net."""
        return np.sum([force_pulse.impulses(self.values) for force_pulse in self.all_of(ForcePulse)], axis=0)

    @property
    def sustained_share(self) -> float:
        """The share of the net impulse that it gives to sustained forces."""
        slow = (k for k in self.all_of(ForcePulse) if k.is_slow(self.problem, self.values))
        return float(sum(k.impulses(self.values).sum() for k in slow) / (self.impulses.sum() or np.inf))

    def impulse_slopes(self) -> Array:
        """A row for each round, by each parameter."""
        rounds = np.arange(len(self.impulses))
        slopes = np.zeros((len(rounds), len(self.vector)))
        for term in self.terms:
            for name, key, slope in term.impulse_slopes(self.values):
                slopes[rounds, self.layout.indices((name, key), rounds)] += slope
        return slopes
