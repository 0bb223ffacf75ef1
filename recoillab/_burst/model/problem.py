"""What a fit is given: the trace, its rounds, and the pieces in which it is simulated."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from recoillab._absorber.description import travel_grid, velocity_grid
from recoillab._base.arrays import Array
from recoillab._burst.constants import GAP
from recoillab._burst.detection.period_hypotheses import Round, Seen
from recoillab._burst.detection.rounds import Rounds
from recoillab._burst.inputs.known_absorber import KnownAbsorber
from recoillab._burst.signal.preprocess import Signal

_STEPS_A_TIME_SCALE, _STEPS_A_ROUND = (12, 20), 330  # keeps the integration's error to microns
_LONE_PERIOD = 16  # time scales: how long a single round's load may last
_LONGEST_RETURN = 60  # time scales; after this the mount is at rest, and tells nothing more
_SLOWEST, _REST = 4, 0.01  # unless it is still on its way, for up to this many times as long; of the span
_ROUNDS_A_PIECE = 14  # the work on a piece grows as the square of its rounds
_LEAD_IN = 2  # rounds, in which the support and the ring forget that they were started from rest
_BEFORE_ROUND = 0.3  # of the period: a round's samples begin this long before its velocity step
_LOSING_GAP = 0.75  # of the period: across a longer gap the motion is picked up afresh
_GAIN_SEEN = 0.7  # a velocity step's gain is about this share of its impulse, since the damper acts meanwhile
_RETURN_PERIODS = 2.6  # a piece runs on for at least this long after its last round


@dataclass(frozen=True, eq=False)
class Piece:
    """A stretch of the trace that is simulated in one run."""

    grid: Array
    t: Array
    x: Array
    counted: Array
    """False in the lead-in, whose samples belong to the piece before."""
    lost: Array
    """True where the motion before a sample is not known."""
    rounds: Array
    """Those whose load may fall on the grid."""
    own: Array
    """Those that it is there to measure."""
    prescribed: Array | None = None
    """The travel at each step, if that is given. The samples `x` are then of the transmitted force."""

    @cached_property
    def step(self) -> float:
        return float(self.grid[1] - self.grid[0])

    @cached_property
    def samples(self) -> Array:
        return np.array([(self.t - self.grid[0]) / self.step + 1e-6, self.x])


@dataclass(frozen=True, eq=False)
class FitProblem:
    """Forces are for each unit of moving mass throughout the fit, so a force is in m/s² and an impulse in
    m/s.
    """

    signal: Signal
    rounds: tuple[Round, ...]
    """With two more before a trace that begins in mid-burst."""
    period: float
    stroke: float | None
    known: KnownAbsorber
    front_stop: bool = True
    """Whether the mount rests against a stop, which holds its preload."""

    @classmethod
    def of(cls, signal: Signal, found: Rounds, stroke: float | None, known: KnownAbsorber) -> FitProblem:
        rounds = [r for burst in found.bursts for r in burst]
        period, first = found.period or _LONE_PERIOD * signal.time_scale, rounds[0]
        early = first.time - period < signal.t[0] + 2 * signal.time_scale
        if found.period and early and not signal.rests_before(first.time):
            rounds[:0] = [Round(first.time - i * period, first.gain, Seen.HIDDEN) for i in (2, 1)]
        return cls(signal, tuple(rounds), period, stroke, known, known.front_stop and not signal.swings)

    @property
    def time_scale(self) -> float:
        return self.signal.time_scale

    @property
    def span(self) -> float:
        return self.signal.span

    @cached_property
    def times(self) -> Array:
        return np.array([r.time for r in self.rounds])

    @cached_property
    def opens(self) -> Array:
        """When each round's samples begin."""
        return self.times - _BEFORE_ROUND * np.minimum(np.diff(self.times, prepend=-np.inf), self.period)

    @cached_property
    def ends_in_rebound(self) -> Array:
        """For each round, whether it is only a rebound on the beat after a burst."""
        last = np.diff(self.times, append=np.inf) > GAP * self.period
        return last & [r.seen is Seen.REBOUND for r in self.rounds]

    @cached_property
    def velocity(self) -> float:
        """About what a round's first force pulse gives."""
        return float(np.median([r.gain for r in self.rounds if r.seen is Seen.VELOCITY_STEP])) / _GAIN_SEEN

    @property
    def force(self) -> float:
        """About the mean force that holds the mount through a recoil."""
        return self.velocity / (8 * self.time_scale)

    @cached_property
    def step(self) -> float:
        steps = np.clip(_STEPS_A_ROUND * self.time_scale / self.period, *_STEPS_A_TIME_SCALE)
        return self.signal.dt / math.ceil(self.signal.dt * steps / self.time_scale - 0.1)

    @cached_property
    def travels(self) -> Array:
        """Of the absorber's tables."""
        return travel_grid(self.span)

    @cached_property
    def velocities(self) -> Array:
        return velocity_grid(3 * self.velocity)

    @cached_property
    def reach(self) -> float:
        """The greatest rearward travel."""
        return float(self.signal.x.max())

    @cached_property
    def tabled(self) -> KnownAbsorber:
        """What is known of the absorber, on this problem's tables."""
        return self.known.on_grids(self.travels, self.velocities, self.front_stop)

    @property
    def _linger(self) -> float:
        return max(_LONGEST_RETURN * self.time_scale, _RETURN_PERIODS * self.period)

    def _piece(self, first: int, last: int) -> Piece:
        """For the rounds from `first` to `last`, inclusive."""
        t, times, opens, period = self.signal.t, self.times, self.opens, self.period
        rest_position = (t > times[last] + period) & (self.signal.x < _REST * self.span)
        landed = min(
            t[np.argmax(rest_position)] if rest_position.any() else t[-1],
            times[last] + _SLOWEST * self._linger,
        )
        end = max(times[last] + self._linger, landed + self._linger / _SLOWEST)
        end = min(end, opens[last + 1] if last + 1 < len(times) else np.inf)
        if 0 < t[-1] - times[last] - period + 2 * self.time_scale < 4 * self.time_scale:
            end = min(
                end, times[last] + period - 2 * self.time_scale
            )  # a round may be starting as the trace ends
        lead = first
        while lead > max(first - _LEAD_IN, 0) and times[lead] - times[lead - 1] < self._linger:
            lead -= 1
        rows = slice(*np.searchsorted(t, [opens[lead] - (period if first == 0 else 0), end]))
        t, x, step = t[rows], self.signal.x[rows], self.step
        early = math.ceil(max(t[0] - opens[lead], 0) / step) + 1 if len(t) else 0
        grid = (t[0] + step * np.arange(-early, (t[-1] - t[0]) / step + 2)) if len(t) else t
        lost = np.diff(t, prepend=t[:1]) > _LOSING_GAP * period
        lost[:1] = lead > 0 or not self.signal.rests_before(times[0])
        rounds = np.arange(lead, min(last + 2, len(times)))
        return Piece(grid, t, x, (t >= opens[first]) | (first == 0), lost, rounds, np.arange(first, last + 1))

    @cached_property
    def pieces(self) -> tuple[Piece, ...]:
        return self.pieces_of(np.arange(len(self.rounds)))

    def pieces_of(self, rounds: Array) -> tuple[Piece, ...]:
        pauses = (np.diff(self.times[rounds]) > self._linger) | (np.diff(rounds) > 1)
        parts = [
            part
            for run in np.split(rounds, np.flatnonzero(pauses) + 1)
            for part in np.array_split(run, math.ceil(len(run) / _ROUNDS_A_PIECE))
        ]
        pieces = (self._piece(part[0], part[-1]) for part in parts)
        return tuple(piece for piece in pieces if piece.counted.sum() > 2)
