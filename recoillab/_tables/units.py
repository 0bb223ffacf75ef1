"""Units in column headers."""

from __future__ import annotations

import math
import re
import unicodedata

LENGTH_MM = {"mm": 1.0, "cm": 10.0, "m": 1000.0, "um": 1e-3, "in": 25.4, "ft": 304.8}
TIME_S = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "min": 60.0}
FORCE_N = {"n": 1.0, "kn": 1e3, "dan": 10.0, "lbf": 4.4482216152605, "kip": 4448.2216152605, "kgf": 9.80665}
SPEED_M_S = {"m/s": 1.0, "mm/s": 1e-3, "cm/s": 1e-2, "in/s": 0.0254, "m/min": 1 / 60, "mm/min": 1e-3 / 60}
ACCELERATION_M_S2 = {"g": 9.80665, "m/s2": 1.0, "mm/s2": 1e-3, "ft/s2": 0.3048, "in/s2": 0.0254}
ANGLE_RAD = {"moa": math.pi / 10_800, "mrad": 1e-3, "mil": 1e-3}
_SPELLINGS = {
    r'inch(es)?|"|zoll': "in",
    r"millimet(er|re)s?|мм": "mm",
    r"centimet(er|re)s?": "cm",
    r"met(er|re)s?": "m",
    r"microns?": "um",
    r"sec|secs|seconds?|sek|seg|сек|с|秒": "s",
    r"msec|milliseconds?": "ms",
    r"lbs?": "lbf",
    r"кн": "kn",
    r"kgs?|кгс|kp": "kgf",
    r"ips|in/sec": "in/s",
    r"mm/sec": "mm/s",
    r"m/sec": "m/s",
    r"m/(s|sec)(\^?2|²|/s|\*\*2)|m[ ·]?s\^?[-−]2|ms[-−]2": "m/s2",
    r"mm/(s|sec)(\^?2|²|/s)": "mm/s2",
    r"ft/(s|sec)(\^?2|²|/s)": "ft/s2",
    r"in/(s|sec)(\^?2|²|/s)": "in/s2",
    r"g's|gs|gn": "g",
    r"mils|milrad": "mil",
    r"kips": "kip",
    r"newtons?|н": "n",
    r"volts?|mv|mv/v": "v",
    r"pixels?": "px",
    r"(deg|[°˚º])? ?c": "c",
    r"(deg|[°˚º])? ?f": "f",
}
_KNOWN = {*LENGTH_MM, *TIME_S, *FORCE_N, *SPEED_M_S, *ACCELERATION_M_S2, *ANGLE_RAD, "v", "px", "c", "f"}


def unit_name(text: str) -> str:
    text = text.strip(" ()[].").casefold().replace("\u03bc", "u").removeprefix("in ")
    return next((name for pattern, name in _SPELLINGS.items() if re.fullmatch(pattern, text)), text)


def is_unit(text: str) -> bool:
    return unit_name(text) in _KNOWN


def split_header(header: str) -> tuple[str, str | None]:
    """A header's name, in lower case words, and its unit: `X [cm]`, `Load (kN)`, `x_mm`, `t/s`, `y in mm`."""
    text = header if "˚" in header else unicodedata.normalize("NFKC", header)
    text, unit = " ".join(text.lstrip("# ").split()), None
    if bracketed := re.fullmatch(r"(.+?)\s*[(\[{]([^()\[\]{}]*)[)\]}]:?", text):
        text, unit = bracketed[1], unit_name(bracketed[2])
    elif per_square_second := re.fullmatch(r"(.+?)[\s_,]+(mm?)[_/]s\^?2", text):
        text, unit = per_square_second[1], f"{per_square_second[2]}/s2"
    elif (suffixed := re.fullmatch(r"(.+?)(?: in |[\s_/,.-]+)([^\s_/,.-]+)", text)) and is_unit(suffixed[2]):
        text, unit = suffixed[1], unit_name(suffixed[2])
    text = re.sub(r"(?<=[a-z])(?=[XY]$)", " ", text).replace("#", " no ")
    return " ".join(re.findall(r"[^\W_]+", text.casefold())) or ("no" if "#" in header else ""), unit or None
