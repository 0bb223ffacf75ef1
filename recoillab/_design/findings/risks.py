"""What could make an absorber fail or miss a target, though no check rules it out."""

from __future__ import annotations

from collections.abc import Iterator

from _diagnostics import Diagnostic
from design._constraints.catalogue import OLDER_FILES
from design._constraints.storage import seal_compound
from recoillab._design.appraisal import Appraisal
from recoillab._design.findings.advice import check_in_words
from recoillab._design.result import CheckFigures, DesignResult


def _failed(result: DesignResult, *ids: str) -> CheckFigures | None:
    return next((c for c in result["advisories"] if not c["passed"] and c["id"] in ids), None)


def _storage_risk(appraisal: Appraisal, result: DesignResult) -> Iterator[Diagnostic]:
    too_cold, too_hot = _failed(result, "storage-cold"), _failed(result, "storage-hot")
    if not (too_cold or too_hot):
        return
    r, (coldest, hottest) = appraisal.design.requirements, result["operating_limits"]["storage_c"]
    rubber = seal_compound(r, appraisal.design.service.hottest)
    cell = {
        "colder oil may draw the gas separator off its seal": too_cold and too_cold["value"] > rubber.coldest,
        "hotter oil may fill the gas cell and burst a seal": too_hot and too_hot["value"] < rubber.hottest,
    }
    causes = [cause for cause, found in cell.items() if found]
    fixed = r.fixed.keys() & {"gas_length", "cell_extension", "separator_gap"}
    remedy = " Its gas cell's dimensions are fixed." if fixed else " A longer envelope leaves room for more."
    remedy *= bool(causes)
    if rubber.coldest > r.storage[0] or rubber.hottest < r.storage[1]:
        causes.append("no listed rubber for the O-rings covers that range")
    yield Diagnostic.critical(
        "storage-limited",
        "It survives storage only from {coldest} to {hottest} °C, not from {least:g} to {most:g} °C: "
        "{causes}.{remedy}",
        causes=", and ".join(causes),
        remedy=remedy,
        coldest=coldest,
        hottest=hottest,
        least=r.storage[0],
        most=r.storage[1],
    )


def _older_file_risks(result: DesignResult) -> Iterator[Diagnostic]:
    for check in result["advisories"]:
        if not check["passed"] and check["id"] in OLDER_FILES:
            yield Diagnostic.critical(
                "older-file-fails-check",
                "With the parts and checks of this version, {check}. A new design would have to meet that.",
                check=check_in_words(check),
            )


def _rear_stop_risk(appraisal: Appraisal, result: DesignResult) -> Iterator[Diagnostic]:
    worst_case = result["band"]
    if worst_case["hit_rear_stop"] and worst_case["travel_mm"] and result["response"]:
        alone = [
            u["description"]
            for u in worst_case["unknowns"]
            if u["travel_mm"] and u["travel_mm"][1] > result["stroke_mm"]
        ]
        if result["response"]["hit_rear_stop"]:
            cause = "even on nominal values"
        else:
            cause = "through {parameter} alone" if alone else "if several unknowns go against it together"
        advice = (
            " Leave the oil and the geometry to the solver, or test a prototype at the recoil's own speed "
            "first."
        )
        yield Diagnostic.critical(
            "may-strike-rear-stop",
            "It may strike the rear stop, "
            + cause
            + ": travel reaches {travel_mm:.1f} mm of {stroke_mm:g}, and the force {force_n:figure} N."
            + advice * (not appraisal.design.requirements.must_clear_band),
            parameter=next(iter(alone), None),
            travel_mm=worst_case["travel_mm"][1],
            stroke_mm=result["stroke_mm"],
            force_n=worst_case["force_n"][1],
        )


def _failed_recommendations(appraisal: Appraisal, result: DesignResult) -> Iterator[Diagnostic]:
    target = appraisal.spec.target
    if check := _failed(result, "strength-at-worst"):
        yield Diagnostic.critical(
            "weak-at-worst",
            "At the top of the band its weakest part has a factor of only {value:figure} against yield.",
            value=check["value"],
        )
    if _failed(result, "land-clearance-at-worst", "crown-clearance-at-worst"):
        yield Diagnostic.critical(
            "piston-may-bind",
            "With the bore and the piston at the limits of their tolerances, the piston may bind when hot.",
        )
    if _failed(result, "preload"):
        too_high = result["preload_n"] > (target.preload_n or 0)
        yield Diagnostic.critical(
            "preload-not-met",
            "Its preload is {preload_n:figure} N, not the {target_n:g} N asked for"
            + (": the gas charge that keeps the oil from cavitating pushes on the rod." if too_high else "."),
            preload_n=result["preload_n"],
            target_n=target.preload_n,
        )
    if _failed(result, "total-rate"):
        yield Diagnostic.critical(
            "gas-raises-the-rate",
            "With the gas its rate is {stiffness_n_m:figure} N/m, {excess:.0%} over the target. A "
            "longer envelope leaves room for more gas.",
            stiffness_n_m=result["stiffness_n_m"],
            excess=result["stiffness_n_m"] / (target.stiffness_n_m or 1) - 1,
        )


def risks(appraisal: Appraisal, result: DesignResult) -> Iterator[Diagnostic]:
    """The storage limit, which a user can exceed without firing; and then the rest, worst first."""
    yield from _storage_risk(appraisal, result) if result["feasible"] else ()
    yield from _rear_stop_risk(appraisal, result)
    if not result["feasible"]:
        return
    yield from _failed_recommendations(appraisal, result)
    if (response := result["response"]) and (strikes := response["front_stop_strikes"]):
        yield Diagnostic.critical(
            "strikes-front-stop",
            "It strikes the front stop between rounds "
            + ("once" if strikes == 1 else "{strikes} times")
            + " in its worst burst, landing at up to {speed_m_s:figure2} m/s.",
            strikes=strikes,
            speed_m_s=response["landing_speed_m_s"],
        )
    if result["spring"]["fatigue_factor"] is None:
        yield Diagnostic.critical(
            "spring-fatigue-unknown",
            "The spring's fatigue strength and life are unknown: the data is for steel only.",
        )
    yield from _older_file_risks(result)
