"""The sheets of the procedures, without their frames."""

from __future__ import annotations

from _diagnostics.formats import figure, span
from design._constraints.joints import NUT_FACTORS
from recoillab._design.result import DesignResult
from recoillab._drawing.procedures import Procedures
from recoillab._drawing.sheet import MARGIN, TITLE_TOP, Sheet

_LEFT, _RIGHT, _HEADING, _TOP = MARGIN + 6, 240.0, 276.0, 272.0


def order_sheet(procedures: Procedures, d: DesignResult) -> Sheet:
    sheet = Sheet(1)
    sheet.text("Order of assembly, filling and charging", (_LEFT, _HEADING), 4)
    sheet.fitted_paragraphs([step.text for step in procedures.assembly()], _LEFT, _TOP, 208, MARGIN + 4, 2.8)
    sheet.text("Bought parts", (_RIGHT, _HEADING), 4)
    rows = [
        (p["item"], p["quantity"], p["name"], "; ".join(filter(None, (p["size"], p["material"]))))
        for p in d["parts"]
        if not p["made"]
    ]
    end = sheet.table(
        [("Item", "Qty", "Part", "Designation"), *rows], _RIGHT, _TOP - 1, (10, 9, 42, 105), 2.2
    )
    note = (
        "A size or rating that is marked unverified is typical of its kind, and so are the rubber's "
        "temperatures. Confirm them with the maker before cutting the parts that hold them."
    )
    sheet.paragraphs([note], _RIGHT, end - 2, 166, 2.3)
    return sheet


def testing_sheet(procedures: Procedures, d: DesignResult) -> Sheet:
    sheet = Sheet(1)
    sheet.text("Proof, leak and function tests", (_LEFT, _HEADING), 4)
    end = sheet.paragraphs(procedures.tests(), _LEFT, _TOP, 208, 2.8)
    sheet.text("Order of disassembly", (_LEFT, end - 14), 4)
    sheet.paragraphs(procedures.disassembly(), _LEFT, end - 18, 208, 2.8)
    sheet.text("Tightening torques", (_RIGHT, _HEADING), 4)
    rows = [
        (
            *(j["name"], j["thread"], f"{j['torque_n_m']:g}", span(j["clamp_force_n"])),
            *(j["weakest"], figure(j["yield_factor"], 2)),
        )
        for j in d["assembly"]["joints"]
    ]
    header = ("Joint", "Thread", "N m", "Clamp force, N", "Weakest place", "Yield factor")
    end = sheet.table([header, *rows], _RIGHT, _TOP - 1, (35, 21, 14, 32, 49, 15), 2.2)
    notes = [
        (
            f"The clamp forces are for a nut factor of {NUT_FACTORS[1]:g} to {NUT_FACTORS[0]:g}, which is "
            "typical and unverified. The yield factor is at the greater force."
        ),
        "The tests' factors and times are usual practice, and unverified. Your own rules for pressure come "
        "first.",
    ]
    sheet.fitted_paragraphs(notes, _RIGHT, end - 2, 166, TITLE_TOP + 2, 2.3)
    return sheet
