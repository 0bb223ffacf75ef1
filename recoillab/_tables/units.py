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
    r"kilonewtons?": "kn",
    r"usec|microseconds?": "us",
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
# Spelt so, these are no words of a name, and count as a header's unit wherever they stand in it.
_UNMISTAKABLE = {
    "mm",
    "cm",
    "um",
    "μm",
    "ms",
    "kN",
    "kn",
    "KN",
    "lbf",
    "kgf",
    "moa",
    "MOA",
    "Moa",
    "mrad",
    "MRAD",
    "mil",
    "px",
}
_LONGEST_HEADER = 300  # characters; a longer cell is no header, and would only slow the patterns
_SYMBOLS = {"n": "N", "kn": "kN", "dan": "daN", "v": "V", "c": "°C", "f": "°F", "k": "K", "moa": "MOA"}


def unit_symbol(name: str | None) -> str | None:
    """As it is written for a reader."""
    return name and _SYMBOLS.get(name, name.replace("s2", "s²"))


def unit_name(text: str) -> str:
    text = text.strip(" ()[].").casefold().replace("\u03bc", "u").removeprefix("in ")
    return next((name for pattern, name in _SPELLINGS.items() if re.fullmatch(pattern, text)), text)


def is_unit(text: str) -> bool:
    return unit_name(text) in _KNOWN


def _closing_unit(text: str) -> tuple[str, str] | None:
    """The name and the unit of a header that ends with its unit. What a closing bracket holds is its unit."""
    if bracketed := re.fullmatch(r"(.+?)\s*[(\[{]([^()\[\]{}]*)[)\]}]:?", text):
        return bracketed[1], unit_name(bracketed[2])
    if quotient := re.fullmatch(
        r"(.+?)[\s_,]+(mm|cm|m|in|ft|ns?)[_/](s\^?2?|sec|min|mm?)", text, re.IGNORECASE
    ):
        return quotient[1], unit_name(f"{quotient[2]}/{quotient[3]}")
    if (suffixed := re.fullmatch(r"(.+?)(?: in |[\s_/,.-]+)([^\s_/,.-]+)", text)) and is_unit(suffixed[2]):
        factor = re.search(
            r"(\d/\d+|\b0[.,]\d+|\b[x×]10+)$", suffixed[1]
        )  # `1/100 mm` is no unit that we know
        return suffixed[1], f"{factor[0]} {suffixed[2]}" if factor else unit_name(suffixed[2])
    return None


def _inner_unit(text: str) -> tuple[str, str] | None:
    """A unit in brackets, or else one that stands as a word among others.

    After a number it is a rating (`Load 5 kN cell`), and before another unit it may be part of a quotient.
    """
    for bracket in reversed(list(re.finditer(r"[(\[{]([^()\[\]{}]*)[)\]}]", text))):
        if bracket[0] != text and is_unit(bracket[1]):
            return f"{text[: bracket.start()]} {text[bracket.end() :]}", unit_name(bracket[1])
    words = re.split(r"[\s_,.-]+", text)
    found = [i for i, word in enumerate(words) if word in _UNMISTAKABLE]
    if len(found) != 1 or len(words) == 1:
        return None
    before, unit, after = words[: found[0]], words[found[0]], words[found[0] + 1 :]
    is_rating, is_centre_of_mass = before and before[-1].isdigit(), not before and unit == "cm"
    if is_rating or is_centre_of_mass or any(map(is_unit, after[:1])):
        return None
    return " ".join(before + after), unit_name(unit)


def _name_and_unit(text: str) -> tuple[str, str | None]:
    numbered = re.fullmatch(
        r"(.+?)(_\d+|\s*\((?:[^\W\d]{2,}\.? ?#?)?\d+\))", text
    )  # `Force_N_1`, `x (m) (Run 2)`
    if numbered and (found := _closing_unit(numbered[1])) and is_unit(found[1]):
        return f"{found[0]} {numbered[2]}", found[1]
    return _closing_unit(text) or _inner_unit(text) or (text, None)


def with_row_of_units(in_header: str | None, in_row: str) -> str | None:
    """A column's unit, from its header and from the row of units under that.

    Two units of one kind that differ are both returned, and so are refused if the column is used.
    """
    stated = unit_name(in_row).strip("-")
    kinds = (LENGTH_MM, TIME_S, FORCE_N, SPEED_M_S, ACCELERATION_M_S2, ANGLE_RAD)
    if in_header != stated and any(in_header in kind and stated in kind for kind in kinds):
        return f"{in_header} or {stated}"
    return (stated if is_unit(stated) else in_header or stated) or None


def split_header(header: str) -> tuple[str, str | None]:
    """A header's name, in lower case words, and its unit.

    The unit may stand anywhere: `X [cm]`, `Position (m) Run 1`, `moa_x`, `t/s`, `speed_m_s`, `y in mm`.
    """
    if re.fullmatch(r"\S+\(:,\d+\)", header):  # a column of a matrix, whose name says nothing of that column
        return "column " + "_".join(re.findall(r"[^\W_]+", header.casefold())), None
    text = header if "˚" in header else unicodedata.normalize("NFKC", header)
    text, unit = _name_and_unit(" ".join(text[:_LONGEST_HEADER].lstrip("# ").split()))
    text = re.sub(r"(?<=[a-z])(?=[XY]$)", " ", text.strip()).replace("#", " no ")
    return " ".join(re.findall(r"[^\W_]+", text.casefold())) or ("no" if "#" in header else ""), unit or None
