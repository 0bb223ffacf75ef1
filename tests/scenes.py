"""Varied rendered scenes with a mount and its rivals. Nothing here is shared with `vision.render`.

Each thing is a sprite drawn at three times the resolution, moved, and averaged down over the scenery.
"""

from dataclasses import dataclass, replace

import cv2
import numpy as np

FINE = 3
MARKERS = ("speckle", "small speckle", "quadrant", "lettering", "cast", "none")
GROUNDS = ("busy", "smooth", "bricks", "clutter")
HANDS = ("crossing", "waving", "reaching", "leaving")


@dataclass(frozen=True)
class Stage:
    seed: int = 0
    size: tuple = (320, 200)
    part: tuple = (130, 70)
    place: tuple = (130, 100)
    marker: str = "speckle"
    ground: str = "busy"
    shade: float = 55
    degrees: float = 0
    tilt: float = 0
    travel_px: float = 40
    fps: float = 500
    rounds: int = 3
    rest_s: float = 0.06
    hand: str | None = None
    counter: bool = False
    smoke: bool = False
    cases: bool = False
    flash: bool = False
    shake_px: float = 0
    pitch_deg: float = 0
    noise: float = 2


def random_stage(seed):
    rng = np.random.default_rng([seed, 7])
    size = [(320, 200), (320, 240), (480, 360), (640, 480), (240, 320)][rng.integers(5)]
    unit = min(size)
    part = (round(unit * rng.uniform(0.3, 0.6)), round(unit * rng.uniform(0.17, 0.33)))
    degrees = float(rng.choice([0, 180, 90, rng.uniform(0, 360), rng.uniform(0, 360)]))
    travel = unit * rng.uniform(0.06, 0.2)
    way = np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
    return Stage(
        seed=seed,
        size=size,
        part=part,
        place=tuple(np.array(size) / 2 - travel * way / 2 + unit * rng.uniform(-0.08, 0.08, 2)),
        marker=MARKERS[seed % len(MARKERS)],
        ground=str(rng.choice(GROUNDS, p=[0.45, 0.15, 0.15, 0.25])),
        shade=float(rng.choice([rng.uniform(35, 70), rng.uniform(175, 205)], p=[0.7, 0.3])),
        degrees=degrees,
        tilt=degrees * (rng.random() < 0.6),
        travel_px=travel,
        fps=float(rng.choice([240, 500, 1000])),
        rounds=int(rng.integers(1, 5)),
        rest_s=rng.uniform(0.03, 0.2),
        hand=str(rng.choice(HANDS)) if rng.random() < 0.45 else None,
        counter=rng.random() < 0.3,
        smoke=rng.random() < 0.25,
        cases=rng.random() < 0.3,
        flash=rng.random() < 0.25,
        shake_px=rng.uniform(0.5, 2) * (rng.random() < 0.15),
        pitch_deg=rng.uniform(-1.5, 1.5) * (rng.random() < 0.2),
        noise=rng.uniform(1, 4),
    )


def recoil(times, rounds, rest_s, period=0.12):
    """Travel from 0 to 1 of a damped, preloaded mass that is kicked for 10 ms each round."""
    step, x, v, path = 1e-4, 0.0, 0.0, []
    for t in np.arange(0, times.max() + 2 * step, step):
        shot, phase = divmod(t - rest_s, period)
        force = 9700 * np.sin(np.pi * phase / 0.01) if 0 <= shot < rounds and phase < 0.01 else 0
        v += step * (force - (3200 if v > 0 else 2200) * v - 20_000 * x - 280) / 45
        x, v = (x + step * v, v) if x + step * v > 0 else (0.0, 0.0)
        path.append(x)
    return np.interp(times, step * np.arange(len(path)), np.array(path) / max(max(path), 1e-9))


def _noise(rng, shape, grain):
    field = cv2.GaussianBlur(rng.standard_normal(shape, np.float32), (0, 0), grain)
    return (field - field.mean()) / field.std()


def _cloud(rng, shape):
    return cv2.resize(_noise(rng, (12, 16), 1), shape[::-1], interpolation=cv2.INTER_CUBIC)


def _ground(stage, rng):
    shape = stage.size[::-1]
    if stage.ground == "busy":
        return 120 + rng.uniform(15, 32) * _noise(rng, shape, rng.uniform(1, 2.5))
    image = 120 + 10 * _cloud(rng, shape)
    if stage.ground == "bricks":
        y, x = np.indices(shape)
        image += 45 * ((y % 14 < 2) | ((x + 15 * (y // 14)) % 30 < 2)) + 3 * _noise(rng, shape, 1)
    for _ in range(70 * (stage.ground == "clutter")):
        corner = rng.integers(-20, stage.size)
        ends = corner.tolist(), (corner + rng.integers(4, 70, 2)).tolist()
        draw = (cv2.rectangle, cv2.line)[rng.integers(2)]
        draw(image, *ends, rng.uniform(70, 180), -1 if draw is cv2.rectangle else 2)
    return cv2.GaussianBlur(image, (0, 0), 0.7)


def _part(stage, rng):
    w, h = (FINE * side for side in stage.part)
    image = np.full((h, w), stage.shade, np.float32)
    x, y = round(w * rng.uniform(0.4, 0.6)), h // 2
    if "speckle" in stage.marker:
        small = stage.marker != "speckle"
        a, b = (FINE * int(rng.integers(6, 11)),) * 2 if small else (int(0.27 * w), int(0.33 * h))
        dots = _noise(rng, (2 * b, 2 * a), FINE * rng.uniform(1, 1.5 if small else 2.5)) > 0
        image[y - b : y + b, x - a : x + a] = np.where(dots, 205, 40)
    elif stage.marker == "quadrant":
        radius = FINE * int(rng.integers(6, 13))
        for start in range(0, 360, 90):
            cv2.ellipse(image, (x, y), (radius, radius), 0, start, start + 90, 20 if start % 180 else 235, -1)
    elif stage.marker == "lettering":
        ink = np.zeros((h, w), np.uint8)
        cv2.putText(ink, "No 47", (w // 5, y + h // 8), cv2.FONT_HERSHEY_SIMPLEX, w / 170, 255, FINE)
        image += ink / 255 * (90 if stage.shade < 120 else -90)
    elif stage.marker == "cast":
        image += rng.uniform(6, 14) * _noise(rng, (h, w), FINE * 1.5)
    elif stage.marker in ("stripes", "stripes on cast", "row"):
        for left in range(w // 8, w - w // 8, 22 * FINE):
            if stage.marker == "row":
                cv2.circle(image, (left, y), 5 * FINE, 220, -1)
            else:
                image[:, left : left + FINE * int(rng.integers(3, 12))] = 200
    if stage.marker == "stripes on cast":
        image += 12 * _noise(rng, (h, w), FINE * 2.5)
    return _sprite(image, np.ones_like(image))


def _sprite(image, cover):
    both = np.pad(np.dstack([image * cover, cover]), ((4 * FINE,) * 2, (4 * FINE,) * 2, (0, 0)))
    return cv2.GaussianBlur(both.astype(np.float32), (0, 0), 0.6 * FINE)


def _paste(canvas, sprite, place, degrees=0.0):
    """The sprite's centre goes to `place`, turned clockwise on the screen."""
    h, w = sprite.shape[:2]
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    half = np.array([abs(cos) * w + abs(sin) * h, abs(sin) * w + abs(cos) * h]) / (2 * FINE)
    low = np.maximum(np.floor(place - half), 0).astype(int)
    high = np.minimum(np.ceil(place + half), canvas.shape[::-1]).astype(int)
    if (high <= low).any():
        return
    turn = np.array([[cos, -sin], [sin, cos]])
    offset = FINE * (place - low) + (FINE - 1) / 2 - turn @ [(w - 1) / 2, (h - 1) / 2]
    moved = cv2.warpAffine(sprite, np.column_stack([turn, offset]), (FINE * (high - low)).tolist())
    moved = cv2.resize(moved, (high - low).tolist(), interpolation=cv2.INTER_AREA)
    area = canvas[low[1] : high[1], low[0] : high[0]]
    area[:] = moved[..., 0] + area * (1 - moved[..., 1])


def _hand(stage, rng, times):
    """A textured hand, larger than the marker, and its place and turn in each frame."""
    unit = min(stage.size)
    side = FINE * round(0.4 * unit)
    cover = np.zeros((side, side), np.float32)
    cv2.ellipse(cover, (side // 2, 2 * side // 3), (side // 3, side // 3), 0, 0, 360, 1, -1)
    for x in np.linspace(0.25, 0.75, 4):
        cv2.line(cover, (int(x * side), side // 2), (int((1.3 * x - 0.15) * side), side // 10), 1, side // 9)
    sprite = _sprite(165 + rng.uniform(5, 25) * _noise(rng, cover.shape, FINE * 2), cover)
    share, corner = times / times[-1], rng.choice([0.13, 0.87], 2) * stage.size
    way = np.exp(1j * rng.uniform(0, 2 * np.pi))
    path = {
        "crossing": (stage.size[0] + unit) * share - unit / 2 - corner[0] + 0.03j * unit * np.sin(6 * share),
        "waving": 0.12 * unit * way * np.sin(rng.uniform(6, 20) * share),
        "reaching": 0.2 * unit * way * np.sin(np.pi * np.clip(1.3 * share - 0.15, 0, 1)) ** 2,
        "leaving": 0.5 * unit * way * np.maximum(share - 0.1, 0),
    }[stage.hand]
    turn = rng.choice([0, 8]) * np.abs(path - path[0]) / np.abs(path - path[0]).max()
    return sprite, corner + np.column_stack([path.real, path.imag]), turn


class Film:
    """Iterating gives the frames, the same each time. `shifts` and `turns_deg` are the part's, as seen."""

    def __init__(self, stage=None, **changes):
        self.stage = stage = replace(stage or Stage(), **changes)
        self.times = np.arange(round((stage.rest_s + 0.12 * stage.rounds + 0.1) * stage.fps)) / stage.fps
        self.travel = stage.travel_px * recoil(self.times, stage.rounds, stage.rest_s)
        rng = np.random.default_rng([stage.seed, 1])
        sway = np.sin(self.times[:, None] * rng.uniform(30, 90, 2) + rng.uniform(0, 6, 2))
        self.shake = stage.shake_px * (sway - sway[0])
        way = [np.cos(np.radians(stage.degrees)), np.sin(np.radians(stage.degrees))]
        self.shifts = np.outer(self.travel, way) + self.shake
        self.turns_deg = stage.pitch_deg * self.travel / stage.travel_px

    def path_of(self, point):
        """Where the part carries a point of the first frame."""
        lever = complex(*point) - complex(*self.stage.place)
        turned = lever * np.exp(1j * np.radians(self.turns_deg))
        return self.shifts + self.stage.place + np.column_stack([turned.real, turned.imag])

    def holds(self, point, margin=0):
        lever = (complex(*point) - complex(*self.stage.place)) * np.exp(-1j * np.radians(self.stage.tilt))
        return (
            abs(lever.real)
            <= self.stage.part[0] / 2 + margin
            >= 0
            <= self.stage.part[1] / 2 + margin - abs(lever.imag)
        )

    def __iter__(self):
        stage, rng = self.stage, np.random.default_rng(self.stage.seed)
        ground, part = _ground(stage, rng).astype(np.float32), _part(stage, rng)
        hand = stage.hand and _hand(stage, rng, self.times)
        brass = _sprite(np.full((5 * FINE, 16 * FINE), 225.0), np.ones((5 * FINE, 16 * FINE)))
        haze, unit = np.clip(0.5 + 0.35 * _cloud(rng, ground.shape), 0, 1), min(stage.size)
        glow = np.exp(-((np.arange(stage.size[0], dtype=np.float32) / (0.5 * stage.size[0])) ** 2))
        for i, time in enumerate(self.times):
            matrix = np.column_stack([np.eye(2), self.shake[i]])
            image = ground.copy()
            if stage.shake_px:
                image = cv2.warpAffine(ground, matrix, stage.size, None, cv2.INTER_CUBIC, cv2.BORDER_REFLECT)
            _paste(image, part, self.shifts[i] + stage.place, stage.tilt + self.turns_deg[i])
            if hand:
                _paste(image, hand[0], hand[1][i] + self.shake[i], hand[2][i])
            ages = [age for n in range(stage.rounds) if (age := time - stage.rest_s - 0.12 * n) >= 0]
            for age in ages * stage.cases:
                flight = unit * np.array([-4 * age, -5 * age + 22 * age**2])
                _paste(image, brass, stage.place + flight, 4000 * age)
            if stage.smoke and ages:
                image += min(0.65, 5 * ages[0]) * np.roll(haze, round(unit * ages[0]), 1) * (180 - image)
            if stage.flash and ages and ages[-1] < 0.004:
                image = image * (1 + glow) + 120 * glow
            image += stage.noise * rng.standard_normal(image.shape, np.float32)
            image = np.clip(image + 0.5, 0, 255).astype(np.uint8)
            if stage.counter:
                image[-24:] = 16
                text = f"{i + 1:05}  T={time - 0.45:+.4f}s"
                cv2.putText(image, text, (4, stage.size[1] - 6), cv2.FONT_HERSHEY_SIMPLEX, 0.55, 235, 2)
            yield image
