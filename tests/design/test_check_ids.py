"""Checks are known by their identifiers, and their labels are only shown."""

import re

import pytest

from design._constraints.catalogue import CHECKS
from design.optimise import optimise
from recoillab import design_absorber
from tests.design.support import EXAMPLE_LOAD, PLAIN, random_duty, requirements
from tests.support import CONTRACT_SPEC, spec_with

SHOWS_LABELS = ("checks", "advisories", "binding", "summary", "warnings", "diagnostics")


def reword(monkeypatch):
    for number, (key, check) in enumerate(CHECKS.items()):
        monkeypatch.setitem(CHECKS, key, check._replace(label=f"limit {number}"))


def without_labels(d):
    return {key: value for key, value in d.items() if key not in SHOWS_LABELS} | {
        "checks": [check | {"name": ""} for check in d["checks"] + d["advisories"]],
        "codes": [record["code"] for record in d["diagnostics"]],
    }


@pytest.mark.parametrize(
    "spec",
    [random_duty(3), PLAIN, spec_with(CONTRACT_SPEC, load={"frequency_hz": 60})],
    ids=["oil left open", "with risks", "infeasible"],
)
def test_rewording_every_label_changes_no_design(spec, monkeypatch):
    before = design_absorber(spec)
    reword(monkeypatch)
    after = design_absorber(spec)
    assert all(check["name"].startswith("limit ") for check in after["checks"])
    assert without_labels(after) == without_labels(before)
    ids = [check["id"] for check in after["checks"] + after["advisories"]]
    assert len(set(ids)) == len(ids)


def test_rewording_every_label_changes_no_optimum(monkeypatch):
    r = requirements(EXAMPLE_LOAD, optimise=True)
    before = optimise(r, generations=4)
    reword(monkeypatch)
    after = optimise(r, generations=4)
    assert after.design.absorber == before.design.absorber
    assert after.population.tolist() == before.population.tolist()


def test_identifiers_are_kebab_case():
    assert all(re.fullmatch(r"[a-z]+(-[a-z]+)*", key) for key in CHECKS)
