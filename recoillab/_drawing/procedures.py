"""The order of assembly, the proof and leak tests, and the order of disassembly, in words."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from _diagnostics.formats import figure
from design._constraints.storage import SEAL_PRESSURE
from design.absorber import ATMOSPHERE, gas_pressure
from design.sizing import Design
from recoillab._design.bill import item_ids, proof_pressure
from recoillab._design.result import DesignResult
from recoillab._design.stored import mm

LEFT, RIGHT = -1, 1
_ON_THE_ROD = (
    "rod",
    "clamp-and-stop-collar",
    "shim",
    "thrust-washer",
    "piston",
    "poppet",
    "spring-seat",
    "piston-nut",
)
_ON_THE_HEAD = ("head", "bush", "gas-separator")
_GLAND = ("rod-seal", "seal-retainer", "wiper", "wiper-housing")


class Move(NamedTuple):
    """Parts that slide or screw along the axis to their place, from one side, past those already there."""

    parts: tuple[str, ...]
    side: int
    past: tuple[str, ...]


class Step(NamedTuple):
    text: str
    moves: tuple[Move, ...] = ()


def _in_turn(parts: tuple[str, ...], side: int, past: tuple[str, ...]) -> tuple[Move, ...]:
    return tuple(Move((part,), side, (*past, *parts[:i])) for i, part in enumerate(parts))


class Procedures:
    def __init__(self, design: Design, d: DesignResult) -> None:
        self._design, self._d, self._a = design, d, design.absorber
        self._items: dict[str, list[int]] = {}
        self._names = {}
        for id, item in zip(item_ids(design.absorber), d["parts"], strict=True):
            self._items.setdefault(id, []).append(item["item"])
            self._names[id] = item["name"].lower() + "s" * (item["quantity"] > 1 or id == "shim")
        self._torques = {joint["id"]: f"{joint['torque_n_m']:g} N m" for joint in d["assembly"]["joints"]}
        spring = design.absorber.spring
        self._spring_force = figure(max(spring.preload - spring.rate * design.absorber.front_stop_gap, 0))

    def _the(self, id: str) -> str:
        return f"the {self._names[id]} ({', '.join(map(str, self._items[id]))})"

    @property
    def _holding(self) -> str:
        tool = "a pin spanner" if self._a._closures.spanner.holes == 2 else "a peg plate in all six holes"
        return (
            f"Hold the tube round that end in a split clamp, bored to Ø{self._d['outer_diameter_mm']:g}; "
            f"never in a vice. Turn the closure with {tool}."
        )

    def _on_the_rod(self) -> Iterator[Step]:
        a, the = self._a, self._the
        if a.valve:
            yield Step(
                f"On the inner end of {the('rod')} place {the('clamp-and-stop-collar')}, collar against the "
                f"shoulder, and then {the('shim')}, the thinnest first.",
                _in_turn(_ON_THE_ROD[1:3], LEFT, ("rod",)),
            )
        face = (
            "valve seat against the shims"
            if a.valve
            else f"recess, with {the('thrust-washer')} in it, against the shoulder"
        )
        yield Step(
            f"Screw {the('piston')} onto {the('rod')} with thread-locking compound, its {face}, to "
            f"{self._torques['piston']}. Hold the rod by its hexagon socket, and the piston in a soft "
            "collet.",
            (Move(("thrust-washer", "piston"), LEFT, _ON_THE_ROD[:3]),),
        )
        text = (
            f"Fit {the('spring-seat')}, hub against the piston, and {the('piston-nut')} with thread-locking "
            f"compound, to {self._torques['piston-nut']}."
        )
        if "poppet" in self._items:
            text = (
                f"Place {the('poppet')} on the spring seat's hub, lapped face toward the piston. {text} The "
                f"poppet must fall freely through {mm(a._seat.lift):g} ±0.1."
            )
        yield Step(
            text,
            (
                Move(("poppet",), RIGHT, ("spring-seat",)),
                Move(("poppet", "spring-seat"), LEFT, _ON_THE_ROD[:5]),
                Move(("piston-nut",), LEFT, _ON_THE_ROD[:7]),
            ),
        )

    def _into_the_tube(self) -> Iterator[Step]:
        the, inside = self._the, (*_ON_THE_ROD, *_ON_THE_HEAD)
        yield Step(
            f"Press {the('bush')} into {the('head')} through its boss. Fit {the('closure-seal')} on the head "
            f"and on {the('end-cover')}. Fit its two seals to {the('gas-separator')}, and slide it onto the "
            "boss.",
            _in_turn(_ON_THE_HEAD[1:], LEFT, ("head",)),
        )
        yield Step(
            "Pass the rod through the head from inside. Slide piston, separator and head into the right end "
            f"of {the('tube')}, and screw the head in to {self._torques['closure']}. {self._holding}",
            (Move(_ON_THE_ROD, LEFT, _ON_THE_HEAD), Move(inside, RIGHT, ("tube",))),
        )
        yield Step(
            f"With a thin sleeve over the rod's thread, slide on {the('rod-seal')} facing the oil, "
            f"{the('seal-retainer')}, {the('wiper')} facing out, and {the('wiper-housing')}. Line up their "
            f"holes with the charging port, and tighten {the('gland-screw')} evenly to "
            f"{self._torques['gland-screw']}.",
            _in_turn(_GLAND, RIGHT, (*inside, "tube")),
        )

    def _filling(self) -> Iterator[Step]:
        a, d, the, rated = self._a, self._d, self._the, self._design.requirements.rated_temperature
        yield Step(
            "Pull the rod out to the internal stop. With a pin through the charging port, set the separator "
            f"{d['assembly']['separator_depth_mm']:g} ±0.2 from the wiper housing's outer face. Leave the "
            "pin in place as a gauge."
        )
        yield Step(
            f"Stand the absorber on its rod, open end up, at {rated:g} °C. Pour in {the('oil')}, and work "
            "the rod slowly until no air rises. Pull it out to the internal stop again."
        )
        guide = f", and {the('spring-guide')} into it, foot up" if a._guide else ""
        yield Step(
            f"Put in {the('spring')}{guide}. Top up. With the bleed port open, press the end cover down "
            f"against the spring's {self._spring_force} N in a press, and screw it in to "
            f"{self._torques['closure']}, holding the tube as before. Run a wicking thread-locking compound "
            "under both flanges, and mark them against the tube to show any loosening.",
            _in_turn(("spring", "spring-guide", "end-cover"), LEFT, (*_ON_THE_ROD, "tube")),
        )
        yield Step(
            "Check the separator's depth. Oil must stand in the bleed port; about "
            f"{d['oil']['volume_cm3']:.1f} cm³ is then inside. Fit {the('bleed-plug')}, to "
            f"{self._torques['bleed-plug']}."
        )
        yield Step(
            f"Take out the pin. Fit {the('charging-valve')}, and squeeze its pellet by a quarter. Do the gas "
            "proof test on the last sheet. Then, through a needle, set the dry nitrogen to "
            f"{d['gas']['charge_bar_gauge']:.3g} bar gauge at {rated:g} °C. Never use air or oxygen."
        )

    def assembly(self) -> Iterator[Step]:
        d = self._d
        yield Step(
            "Clean every part. Measure the bore and the piston: the radial gap must be "
            f"{d['piston']['gap_mm']:g} ±{d['tolerance']['diameter_mm']:g}. Do the tube's proof test on the "
            "last sheet. Wet each seal with the oil, and keep the oil off the threads that take locking "
            "compound."
        )
        yield from self._on_the_rod()
        yield from self._into_the_tube()
        yield from self._filling()
        yield Step(
            f"Do the other tests on the last sheet. Fit the ends ({d['assembly']['rod_end']} on the rod; "
            f"{d['assembly']['body_end']} on the cover). Hold each fitting, and tighten its lock nut against "
            f"it, to {self._torques['rod-end-lock-nut']} and {self._torques['body-end-lock-nut']}."
        )

    def tests(self) -> Iterator[str]:
        design, a, d, r = self._design, self._a, self._d, self._design.requirements
        gas = min(proof_pressure(design, gas_pressure(a, r, design.service.hottest, a.stroke)), SEAL_PRESSURE)
        start, rate = d["preload_n"], d["stiffness_n_m"]
        yield (
            "Proof test of the tube, before assembly. Close it with the end cover and with a blank plug "
            "that has the head's thread and O-ring. Fill it with oil, with no air, and hold "
            f"{10 * d['assembly']['proof_pressure_mpa']:g} bar gauge through the bleed port for 2 minutes. "
            "Nothing may leak, and the bore must still be within its tolerance."
        )
        yield (
            f"Proof test of the gas cell and the seals, once filled. Behind a guard, raise the nitrogen to "
            f"{gas / 1e5:g} bar gauge and hold it for 2 minutes. Nothing may leak, and the marks on the "
            "closures must not shift."
        )
        yield (
            f"Leak test, once charged to {(a.gas_pressure - ATMOSPHERE) / 1e5:.3g} bar gauge. Lay the "
            "absorber under water for 10 minutes: no bubble may form. Dry it, stroke it 20 times, and leave "
            "it on clean paper for 24 hours: no oil may show."
        )
        yield (
            f"Static force, at {r.rated_temperature:g} °C. Push the rod in slowly, and let it out. The mean "
            f"of the two forces must be about {figure(start)} N at a length of {d['length_mm']:g}, and "
            f"{figure(start + rate * a.stroke)} N at {d['stroke_mm']:g} further in, with no free travel."
        )
        yield (
            "Run the rig test plan in the report before firing. The model is unvalidated until the rig "
            "agrees."
        )

    def disassembly(self) -> Iterator[str]:
        the = self._the
        yield (
            "Let the absorber cool, and take it off the mount. Wear eye protection, and point both ends away "
            "from people. Loosen nothing else until the gas is out."
        )
        yield (
            f"Release the gas through a needle in {the('charging-valve')}, until none flows. Then remove "
            "the valve."
        )
        yield (
            f"With the cover up and a cloth over it, loosen {the('bleed-plug')} by half a turn, since gas "
            "may have leaked into the oil. When nothing more comes out, remove the plug."
        )
        yield (
            f"Hold {the('end-cover')} in a press against the spring's {self._spring_force} N, and unscrew "
            "it. Ease the press off until the spring is free. Take out the spring, and drain the oil."
        )
        yield (
            f"Only now remove {the('gland-screw')} and the gland. Unscrew {the('head')}, and draw out the "
            "rod with the piston. Renew every seal and the locking compound before assembling again."
        )
