"""Standard threads, fits, fasteners, seals and fittings.

The tests compare the nuts, screws and O-rings with an independent library. The closures' threads are from a
second-hand list. The housings of seals and bushes, and the fittings, are typical values, and unverified.
"""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from functools import cache
from typing import NamedTuple

from design.numerics import MM, circle_area, nearest, up

_INCH = 25.4 * MM


class Thread(NamedTuple):
    size: float
    pitch: float

    @property
    def minor(self) -> float:
        """The internal thread's minor diameter (ISO 724): d - 1.0825 P."""
        return round(self.size - 1.0825 * self.pitch, 5)

    @property
    def name(self) -> str:
        return f"M{self.size / MM:g}×{self.pitch / MM:g}"

    @property
    def undercut(self) -> float:
        """The diameter of an external thread's undercut: d - 1.3 P, just under its root at d - 1.227 P."""
        return round(math.floor((self.size - 1.3 * self.pitch) / (0.05 * MM) + 1e-6) * 0.05 * MM, 6)

    @property
    def undercut_width(self) -> float:
        return round(math.ceil(1.5 * self.pitch / (0.1 * MM) - 1e-6) * 0.1 * MM, 6)

    @property
    def relief(self) -> float:
        """The diameter of an internal thread's undercut."""
        return self.size + 0.1 * MM


# Metric fine threads (ISO 261 and DIN 13): for each pitch, the sizes that are used, in mm.
_FINE_THREADS = {
    0.75: (10, 12, 14, 16, 18, 20, 22, 24, 27, 30, 33),
    1: (15, 17, 25, 28, 36, 39, 42, 45),
    1.5: (26, 32, 35, 38, 40, 48, 50, 52, 55, 56, 58, 60, 62, 64, 65, 68, 70, 72, 75, 76, *range(80, 151, 5)),
    2: (78, 82, *range(155, 201, 5)),
    3: range(205, 301, 5),
    4: range(310, 401, 10),
    6: range(410, 601, 10),
}
FINE_THREADS = sorted(
    Thread(size * MM, pitch * MM) for pitch, sizes in _FINE_THREADS.items() for size in sizes
)


def fine_thread(passing: float) -> Thread:
    """The smallest standard fine thread through which the diameter `passing` goes."""
    return next((thread for thread in FINE_THREADS if thread.minor >= passing), FINE_THREADS[-1])


def special_thread(passing: float) -> Thread:
    """The same in steps of 0.1 mm. It is no standard size, so both parts must be cut to suit each other."""
    pitch = MM * (
        0.75 if passing <= 46 * MM else 1 if passing <= 80 * MM else 1.5 if passing <= 150 * MM else 2
    )
    return Thread(up(passing + 1.0825 * pitch + 0.005 * MM, 0.1 * MM), pitch)


class Nut(NamedTuple):
    flats: float
    height: float
    """Of a hexagon nut, ISO 4032."""
    thin_height: float
    """Of a thin nut, ISO 4035."""


_NUTS = {
    2: (4, 1.6, 1.2), 2.5: (5, 2, 1.6), 3: (5.5, 2.4, 1.8), 4: (7, 3.2, 2.2), 5: (8, 4.7, 2.7),
    6: (10, 5.2, 3.2), 8: (13, 6.8, 4), 10: (16, 8.4, 5), 12: (18, 10.8, 6), 14: (21, 12.8, 7),
    16: (24, 14.8, 8), 20: (30, 18, 10), 24: (36, 21.5, 12), 27: (41, 23.8, 13.5), 30: (46, 25.6, 15),
    36: (55, 31, 18), 42: (65, 34, 21), 48: (75, 38, 24),
}  # fmt: skip
NUTS = {size: Nut(*(value * MM for value in row)) for size, row in _NUTS.items()}


def nut(thread: Thread) -> Nut:
    return NUTS[round(thread.size / MM, 1)]


def across_flats(thread: Thread) -> float:
    return nut(thread).flats


class CapScrew(NamedTuple):
    """A socket head cap screw, ISO 4762. Its head is as high as its thread's diameter."""

    thread: Thread
    head: float
    key: float


class SetScrew(NamedTuple):
    """A set screw with a flat point, ISO 4026, in its shortest length; and a ball that it can seat."""

    thread: Thread
    length: float
    key: float
    ball: float


# In mm: the thread's size and pitch, and then the fields.
CAP_SCREWS = tuple(
    CapScrew(Thread(size * MM, pitch * MM), head * MM, key * MM)
    for size, pitch, head, key in (
        (2, 0.4, 3.98, 1.5), (2.5, 0.45, 4.68, 2), (3, 0.5, 5.68, 2.5), (4, 0.7, 7.22, 3), (5, 0.8, 8.72, 4),
    )
)  # fmt: skip
CAP_SCREW_LENGTHS = tuple(length * MM for length in (6, 8, 10, 12, 16))
SET_SCREWS = tuple(
    SetScrew(Thread(size * MM, pitch * MM), *(value * MM for value in rest))
    for size, pitch, *rest in ((6, 1, 6, 3, 4), (5, 0.8, 5, 2.5, 3), (4, 0.7, 4, 2, 2.5), (3, 0.5, 3, 1.5, 2))
)
HEXAGON_KEYS = tuple(size * MM for size in (1.5, 2, 2.5, 3, 4, 5, 6, 8, 10, 12, 14, 17, 19, 22))


class Compound(NamedTuple):
    """An O-ring's rubber, and the temperatures in C between which it seals. They are typical values."""

    name: str
    coldest: float
    hottest: float


_COMPOUNDS = (
    Compound("NBR 70", -30, 100),
    Compound("low-temperature NBR 70", -50, 100),
    Compound("low-temperature FKM 75", -40, 180),
)


def compound_for(coldest: float, hottest: float) -> Compound:
    """The first that covers these temperatures, or else the one that misses them least."""
    return min(_COMPOUNDS, key=lambda c: max(c.coldest - coldest, 0) + max(hottest - c.hottest, 0))


def across_corners(thread: Thread) -> float:
    return across_flats(thread) * 2 / math.sqrt(3)


# ISO 286: the upper end of each range of sizes in mm, and then micrometres.
_RANGES = (3, 6, 10, 18, 30, 50, 80, 120, 180, 250, 315, 400, 500)
_GRADES = {
    7: (10, 12, 15, 18, 21, 25, 30, 35, 40, 46, 52, 57, 63),
    8: (14, 18, 22, 27, 33, 39, 46, 54, 63, 72, 81, 89, 97),
    9: (25, 30, 36, 43, 52, 62, 74, 87, 100, 115, 130, 140, 155),
}
_UNDER = {
    "e": (14, 20, 25, 32, 40, 50, 60, 72, 85, 100, 110, 125, 135),
    "f": (6, 10, 13, 16, 20, 25, 30, 36, 43, 50, 56, 62, 68),
    "h": (0,) * len(_RANGES),
}


def fit_limits(size: float, fit: str) -> tuple[float, float]:
    """The upper and lower deviations of an ISO 286 fit such as f7 or H8."""
    row = min(bisect_left(_RANGES, round(size / MM, 6)), len(_RANGES) - 1)
    under, grade = _UNDER[fit[0].lower()][row] * 1e-6, _GRADES[int(fit[1:])][row] * 1e-6
    return (under + grade, under) if fit[0].isupper() else (-under, -under - grade)


class Ring(NamedTuple):
    """An O-ring of ISO 3601-1, class A, whose codes are those of AS568."""

    code: int
    inside: float
    cord: float

    @property
    def name(self) -> str:
        return f"ISO 3601-1-{self.code:03d}A, {self.inside / MM:.2f} × {self.cord / MM:g}"


# By cord in mm: what is taken off the nominal inside diameter; the first code and its size; and runs of equal
# steps, each up to a code. Sizes and steps are in sixteenths of an inch.
_RING_SERIES = {
    1.78: (0.28, 10, 4, ((28, 1), (41, 2))),
    2.62: (0.33, 110, 6, ((150, 1), (151, 2), (178, 4))),
    3.53: (0.41, 210, 12, ((222, 1), (258, 2), (274, 4), (278, 8), (284, 16))),
}
_CORD_TOLERANCE = {1.78: 0.08, 2.62: 0.09, 3.53: 0.1}
_LARGEST_RINGS, _LARGEST_LESS = 282, 1.14  # from this code on, this is taken off in place of the series' own
# In mm, by code: where the standard's rounding to a thousandth of an inch departs from the series.
_ROUNDED_OFF = dict.fromkeys(range(113, 134, 4), 0.02) | dict.fromkeys(range(135, 148, 4), -0.02)
_MOST_STRETCH = 0.07  # if a ring would stretch more, the next size is taken, which is up to 2% slack
STATIC_SQUEEZE, SLIDING_SQUEEZE, _FILL = 0.22, 0.17, 0.74


@cache
def _rings(cord: float) -> list[Ring]:
    less, code, size, runs = _RING_SERIES[cord]
    sizes = [size]
    for last, step in runs:
        sizes += [sizes[-1] + step * i for i in range(1, last - code - len(sizes) + 2)]

    def inside(code: int, size: int) -> float:
        taken_off = _LARGEST_LESS if code >= _LARGEST_RINGS else less + _ROUNDED_OFF.get(code, 0)
        return round(size * _INCH / 16 - taken_off * MM, 5)

    return [Ring(i, inside(i, n), cord * MM) for i, n in enumerate(sizes, code)]


def cord_for(bore: float) -> float:
    """The O-rings' cord diameter in mm, for a bore in m."""
    return 1.78 if bore <= 45 * MM else 2.62 if bore <= 78 * MM else 3.53


def ring_on(seat: float, cord: float) -> Ring:
    rings = _rings(cord)
    below = max(bisect_right(rings, seat + 1e-9, key=lambda ring: ring.inside) - 1, 0)
    return rings[min(below + (seat > (1 + _MOST_STRETCH) * rings[below].inside), len(rings) - 1)]


def shaft_for_ring(least: float, cord: float) -> float:
    """A diameter, no less than `least`, on which a standard ring sits with little stretch."""
    ring = next((ring for ring in _rings(cord) if 1.05 * ring.inside >= least), _rings(cord)[-1])
    return math.ceil(max(least, ring.inside) / (0.1 * MM) - 1e-6) * 0.1 * MM


class Gland(NamedTuple):
    """An O-ring between two diameters, one of which is the bottom of its groove."""

    ring: Ring
    inner: float
    outer: float
    width: float

    @property
    def stretch(self) -> float:
        return self.inner / self.ring.inside - 1

    def _cord(self, side: int) -> float:
        """The cord at an end of its tolerance, thinned at constant volume: d / sqrt(1 + stretch)."""
        cord = self.ring.cord + side * _CORD_TOLERANCE[round(self.ring.cord / MM, 2)] * MM
        return cord / math.sqrt(1 + max(self.stretch, 0))

    @property
    def squeeze(self) -> tuple[float, float]:
        """The least and greatest squeeze, 1 - depth / cord, with cord and groove at their limits."""
        depth, cut = (self.outer - self.inner) / 2, fit_limits(self.outer, "H9")[0] / 2
        return 1 - (depth + cut) / self._cord(-1), 1 - depth / self._cord(1)

    @property
    def mounted_diameter(self) -> float:
        """The ring's greatest outside diameter in an outer groove, before it enters the bore."""
        return max(self.inner, self.ring.inside) + 2 * self._cord(1)

    @property
    def fill(self) -> float:
        """The greatest share of the groove's cross-section that the cord fills."""
        return circle_area(self._cord(1)) / (self.width * (self.outer - self.inner) / 2)


def gland(diameter: float, cord: float, squeeze: float, in_bore: bool) -> Gland:
    """The O-ring and its groove that seal against `diameter`, which is a bore or else a shaft."""
    depth = cord * MM * (1 - squeeze)
    seat = diameter - 2 * depth * in_bore
    ring = ring_on(seat, cord)
    width = round(circle_area(ring.cord) / (_FILL * depth), 4)
    depth = nearest(depth / math.sqrt(max(seat / ring.inside, 1)), 0.025 * MM)
    inner = diameter - 2 * depth * in_bore
    return Gland(ring, inner, inner + 2 * depth, width)


class Housing(NamedTuple):
    diameter: float
    length: float


def _by_rod(rod: float, rows: tuple[tuple[float, float, float], ...]) -> Housing:
    """Each row holds, in mm: the rod's diameter below which it applies, what to add to it, and a length."""
    _, more, length = next((row for row in rows if rod / MM < row[0] - 1e-6), rows[-1])
    return Housing(rod + more * MM, length * MM)


def seal_housing(rod: float) -> Housing:
    """ISO 7425-2, in the light series."""
    return _by_rod(rod, ((19, 4.9, 2.2), (38, 7.3, 3.2), (200, 10.7, 4.2)))


def wiper_housing(rod: float) -> Housing:
    """ISO 6195, type D."""
    return _by_rod(rod, ((12, 4.8, 3.7), (65, 6.8, 5.0), (200, 8.8, 6.0)))


def bush_housing(rod: float) -> Housing:
    """A wrapped bush, ISO 3547."""
    return _by_rod(
        rod, ((5, 1.5, 4), (8, 2, 6), (12, 2, 8), (20, 2, 10), (28, 3, 15), (45, 4, 20), (200, 5, 30))
    )


class Fitting(NamedTuple):
    kind: str
    thread: Thread
    pin: float = 0.0
    reach: float = 0.0
    """From its own face to the pin."""
    head: float = 0.0
    width: float = 0.0
    rating: float = math.inf
    """The static load that it takes."""

    @property
    def nut(self) -> float:
        """The height of its lock nut."""
        return nut(self.thread).thin_height

    @property
    def stud(self) -> float:
        """The length of thread that it needs, with the undercut."""
        return 2 * self.thread.size + self.thread.undercut_width

    @property
    def added(self) -> float:
        """To the absorber's length: as far as the pin, or nothing for a bare thread."""
        return self.reach and self.reach + self.nut + self.thread.undercut_width


# In mm: thread, pitch, pin, reach, head and width. Then the static rating in kN.
_EYES = (
    (6, 1, 6, 30, 21, 6, 8), (8, 1.25, 8, 36, 24, 8, 12.5), (10, 1.5, 10, 43, 29, 9, 17.5),
    (12, 1.75, 12, 50, 34, 10, 24), (16, 2, 17, 67, 46, 14, 45), (20, 1.5, 20, 77, 53, 16, 60),
    (24, 2, 25, 94, 64, 20, 83), (30, 2, 30, 110, 73, 22, 110), (36, 3, 35, 130, 82, 25, 146),
    (42, 3, 40, 145, 92, 28, 180),
)  # fmt: skip
_CLEVISES = (
    (4, 0.7, 4, 16), (6, 1, 6, 24), (8, 1.25, 8, 32), (10, 1.25, 10, 40), (12, 1.25, 12, 48),
    (16, 1.5, 16, 64), (20, 1.5, 20, 80), (27, 2, 30, 110), (36, 2, 35, 144), (42, 2, 40, 168),
)  # fmt: skip
_COARSE = (
    (3, 0.5), (4, 0.7), (5, 0.8), (6, 1), (8, 1.25), (10, 1.5), (12, 1.75), (14, 2), (16, 2), (20, 2.5),
    (24, 3), (30, 3.5), (36, 4), (42, 4.5), (48, 5),
)  # fmt: skip
_PIN_SHEAR = 230e6  # the yield in shear of a clevis pin, typical
FITTINGS = ("thread", "eye", "clevis")


def is_coarse(thread: Thread) -> bool:
    return (round(thread.size / MM, 1), round(thread.pitch / MM, 2)) in _COARSE


@cache
def fitting(kind: str, rod: float) -> Fitting:
    """The largest fitting whose thread can be cut on the rod, or else the smallest, which fails a check."""
    rows = {"thread": _COARSE, "eye": _EYES, "clevis": _CLEVISES}[kind]
    size, pitch, *rest = (
        MM * value for value in max((row for row in rows if row[0] <= rod / MM + 1e-6), default=rows[0])
    )
    thread = Thread(size, pitch)
    if kind == "eye":
        return Fitting(kind, thread, *rest[:4], rating=1e3 * rest[4] / MM)  # type: ignore[misc]
    if kind == "clevis":
        pin, reach = rest
        return Fitting(kind, thread, pin, reach, 2 * pin, 2 * pin, 2 * circle_area(pin) * _PIN_SHEAR)
    return Fitting(kind, thread)
