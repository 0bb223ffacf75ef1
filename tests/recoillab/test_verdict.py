"""The verdict: the study checked against itself, one burst through every damper, and the recommendation."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import tomlkit
from pytest import approx

from _diagnostics import Diagnostic, Severity
from benchmarks.verdict_sweep import score, under_the_replay
from recoillab import InputError, Trace
from recoillab._footage.regions import _proposal_note
from recoillab._study.comparison import replay
from recoillab._study.comparison.performance import CRITERIA, Contact, Estimate, Performance
from recoillab._study.comparison.pooling import as_measured
from recoillab._study.comparison.ranking import FiredDamper, rank
from recoillab._study.comparison.recommendation import recommend
from recoillab._study.config.schema import parse_study
from recoillab._study.measure import measure
from recoillab._study.notices import notices
from recoillab._synthetic import Burst, fire
from tests.recoillab.burst.support import measured, noisy
from vision._detection.roi_detector import Proposal
from vision.types import Box

GOOD = Burst(shots=6)
FIRM = replace(GOOD, damping=(5200, 2600), seed=1)
SOFT = replace(GOOD, damping=(1300, 1100), seed=2)
SPRINGY = replace(GOOD, damping=(2000, 1500), stiffness=40_000, preload=600, seed=3)
truth_of = cache(fire)


def trace(burst, clock=1, scale=1):
    """As it reads with the capture rate stated `clock` times too high, and the scale `scale` times."""
    truth = truth_of(burst)
    return Trace(truth.time_s / clock, scale * noisy(truth, burst.seed))


@pytest.fixture(scope="module")
def judged(tmp_path_factory):
    """The results of a study of traces, before any design. The same trace is analysed only once."""
    folder = tmp_path_factory.mktemp("verdicts")

    def run(dampers, stroke=19.5, each=None, **settings):
        listed = []
        for name, traces in dampers.items():
            listed.append({"name": name, "bursts": []})
            for one in traces if isinstance(traces, list) else [traces]:
                file = f"{abs(hash((one.time_s.tobytes(), one.displacement_mm.tobytes()))):x}.csv"
                one.save(folder / file)
                listed[-1]["bursts"].append({"trace": file} | (each or {}))
        data = {
            "mount": {"moving_mass_kg": 45, "stroke_mm": stroke, "absorbers": 2},
            "dampers": listed,
        } | settings
        (path := folder / "study.toml").write_text(tomlkit.dumps(data))
        return measure(path, parse_study(data, path), folder / "out").results

    run.folder = folder
    return run


def rows(results):
    return {row["name"]: row for row in results["replay"]["rows"]}


def aside(results):
    return [bool(b["set_aside"]) for d in results["dampers"] for b in d["bursts"]]


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"clock": 2}, "wrong capture rate"),
        ({"clock": 0.8}, "wrong capture rate"),
        ({"scale": 0.75}, "wrong scale"),
    ],
)
def test_a_burst_that_disagrees_is_set_aside_with_its_cause(judged, fault, cause):
    results = judged({"good": trace(GOOD), "firm": trace(FIRM), "odd": trace(replace(GOOD, seed=4), **fault)})
    assert aside(results) == [False, False, True]
    assert results["verdict"]["best"] == ["good"]
    assert "(odd) is set aside" in results["verdict"]["text"][0]
    assert cause in results["verdict"]["text"][0]
    assert (results["dampers"][2]["rank"], results["dampers"][2]["transmitted_force_n"]) == (None, None)
    assert results["load"]["frequency_hz"] == approx(504 / 60, rel=0.01)
    assert sum("set aside" in text for text in results["warnings"]) == 1


def test_two_that_disagree_crown_neither_and_a_dampers_odd_burst_does_not_spoil_its_other(judged):
    fast = trace(replace(GOOD, seed=4), clock=2)
    neither = judged({"firm": trace(FIRM), "odd": fast})
    assert (aside(neither), neither["verdict"]["best"], neither["load"]) == ([True, True], [], None)
    assert neither["recommendation"]["action"] == "none"
    mixed = judged({"good": [trace(GOOD), fast], "firm": trace(FIRM)})
    assert (aside(mixed), mixed["verdict"]["best"]) == ([False, True, False], ["good"])


@pytest.mark.parametrize("seed", [5, 6])
def test_a_weak_round_does_not_part_identical_dampers(judged, seed):
    """This damper only just stays off the front stop, so the weak round lands on it."""
    steady = replace(GOOD, damping=(2700, 2200), shots=8, seed=seed)
    upset = replace(steady, weak_shot=3, seed=seed + 10)
    results = judged({"a": trace(steady), "b": trace(upset)})
    assert [d["front_stop_contacts"] for d in results["dampers"]] == [0, 1]
    assert results["verdict"]["best"] == results["recommendation"]["names"] == ["a", "b"]
    # The same must hold where dampers can be compared only as they were fired.
    a, b = (as_measured([d["bursts"][0]["analysis"]], 19.5, 19.5) for d in results["dampers"])
    assert [name for name, beats in CRITERIA.items() if beats(a, b) or beats(b, a)] == []
    often = results["dampers"][1]["bursts"][0]["analysis"] | {"front_stop_contacts": 3}
    assert (b.front, as_measured([often], 19.5, 19.5).front) == ((False, False), (True, False))


@pytest.mark.parametrize("seed", range(8))
def test_a_vague_damper_lifts_no_clearly_worse_one_and_order_does_not_matter(seed):
    rng, clear = np.random.default_rng(seed), Contact(False, False)

    def entrant(name, force, half_width):
        figures = {
            "force": Estimate.within(force, half_width),
            "travel": Estimate.within(15, 0.3),
            "scatter": None,
        }
        performance = Performance(stroke=19.5, rear=clear, front=clear, resting=False, **figures)
        return FiredDamper(
            {"name": name, "bursts": [], "sigma_mm": None, "force_source": "model"},
            performance,
            performance,
            None,
        )

    entrants = [
        entrant("good", 3000, 60),
        entrant("twin", rng.uniform(2940, 3060), 60),
        entrant("vague", rng.uniform(3300, 3900), 1500),
        entrant("poor", rng.uniform(4300, 4800), 60),
    ]
    rank([entrants[i] for i in rng.permutation(4)], [])
    assert [d.record["rank"] for d in entrants] == [1, 1, 1, 4]


def test_as_fired_repeated_contacts_still_decide():
    good, soft, springy = (as_measured([measured(truth_of(b))], 19.5, 19.5) for b in (GOOD, SOFT, SPRINGY))
    clearer = CRITERIA["stop contacts"]
    assert [clearer(good, springy), clearer(springy, soft), clearer(soft, good)] == [True, True, False]
    assert springy.scatter.value < good.scatter.low
    assert not CRITERIA["steadiness"](springy, good)


def test_the_replay_is_what_each_damper_truly_does_under_that_burst(judged):
    bursts = {
        "good": GOOD,
        "soft": SOFT,
        "springy": SPRINGY,
        "valve": replace(GOOD, damping=(8000, 2600), blow_off=1700, friction=60, impulse=59, seed=7),
        "fading": replace(GOOD, damping=(4200, 2600), fade=0.2, hardening=1.5, impulse=64, seed=8),
    }
    results = judged({name: trace(burst) for name, burst in bursts.items()})
    for name, row in rows(results).items():
        force, travel = under_the_replay(bursts[name], results["replay"]["load"])
        assert row["transmitted_force_n"] == approx(force, rel=0.05), name
        assert row["max_travel_mm_ci95"][0] < travel < row["max_travel_mm_ci95"][1], name
        assert row["strikes_rear_stop"] == ("yes" if name == "soft" else "no")
    springy = results["dampers"][2]
    assert springy["position_at_firing_sd_mm"] == min(
        d["position_at_firing_sd_mm"] for d in results["dampers"]
    )
    assert (rows(results)["springy"]["rests_on_stop"], springy["ranks"]["steadiness"]) == (True, 5)


@pytest.mark.parametrize(
    ("stroke", "words", "struck"),
    [(25, "met at 19.5 mm", "yes"), (15, "met at 19.5 mm", "yes"), (13, "no sign of a stop", "no")],
)
def test_a_stroke_that_the_motion_contradicts_stands_by_the_verdict(judged, stroke, words, struck):
    results = judged({"good": trace(GOOD), "other": trace(SOFT if struck == "yes" else FIRM)}, stroke)
    assert words in results["verdict"]["text"][0]
    assert sum("Check the stroke" in text for text in results["warnings"]) == 1
    assert [row["strikes_rear_stop"] for row in results["replay"]["rows"]] == ["no", struck]
    assert (results["verdict"]["best"], results["recommendation"]["action"]) == (["good"], "none")


def test_a_doubled_scale_is_blamed_although_the_stated_stop_spoils_its_fit():
    scored = score(7035)
    assert (scored["fault"], scored["cause named"], scored["stroke doubted"]) == ("scale", True, False)


def test_a_replay_that_misses_its_own_burst_is_not_used(judged, monkeypatch):
    fired = replay._fired
    monkeypatch.setattr(replay, "_fired", lambda scenario, burst, laws, *_: fired(scenario, burst, laws, 10))
    results = judged({"good": trace(GOOD), "soft": trace(SOFT)})
    assert not (results["replay"] and results["replay"]["rows"])
    assert any("good could not be replayed" in text for text in results["warnings"])
    assert results["verdict"]["best"] == ["good"]


def test_a_damper_without_a_load_wins_only_on_condition_and_is_not_kept_on_a_tie():
    def entrant(name, force, strikes):
        performance = Performance(
            stroke=19.5,
            force=force and Estimate.within(force, 60),
            travel=Estimate.within(15, 0.3),
            scatter=None,
            rear=Contact(strikes, strikes),
            front=None,
            resting=False,
        )
        bursts = [{"analysis": {"load_trusted": bool(force), "load_source": "model"}, "set_aside": None}]
        record = {"name": name, "bursts": bursts, "sigma_mm": None, "rate_rpm": 500}
        record |= {"force_source": force and "model", "impulse_ns": force and 62}
        return FiredDamper(record, performance, force and performance, None)

    _, text = rank([entrant("unknown", None, False), entrant("known", 3000, True)], [])
    assert text[0].startswith("unknown is the best") and "if its scale is right" in text[0]
    tied, text = rank([entrant("unknown", None, False), entrant("known", 3000, False)], [])
    advice = recommend(tied, [], [], False)
    assert "cannot pick" in text[0]
    assert (advice["names"], advice["test_first"].split()[0]) == (["known"], "unknown")


def test_hits_that_outnumber_the_rounds(judged):
    hits = np.random.default_rng(0).normal(size=(9, 2))
    np.savetxt(judged.folder / "hits.csv", hits, delimiter=",", header="x_mm,y_mm", comments="")
    results = judged({"good": trace(GOOD)}, each={"hits": "hits.csv"})
    assert "9 hits in hits.csv but only 6 rounds" in results["verdict"]["text"][0]
    shared = judged({"good": [trace(GOOD), trace(replace(GOOD, seed=4))]}, each={"hits": "hits.csv"})
    assert shared["verdict"]["doubts"] == []


def test_a_catalogue_damper_is_bought_only_if_it_is_clearly_better(judged):
    like_good = {
        "damping_ns_m": 1600,
        "extension_damping_ns_m": 1300,
        "stiffness_n_m": 10_000,
        "preload_n": 140,
    }
    catalogue = [{"name": "listed"} | like_good, {"name": "limp"} | like_good | {"damping_ns_m": 500}]
    kept = judged({"good": trace(GOOD), "firm": trace(FIRM)}, catalogue=catalogue)
    force, travel = under_the_replay(GOOD, kept["replay"]["load"])
    listed = rows(kept)["listed"]
    assert (listed["transmitted_force_n"], listed["max_travel_mm"]) == approx((force, travel), rel=0.01)
    assert (kept["recommendation"]["action"], kept["recommendation"]["names"]) == ("keep", ["good"])

    results = judged({"firm": trace(FIRM)}, catalogue=catalogue)
    advice, load = results["recommendation"], results["replay"]["load"]
    assert (advice["action"], advice["names"]) == ("buy", ["listed"])
    gain = 100 * (1 - under_the_replay(GOOD, load)[0] / under_the_replay(FIRM, load)[0])
    assert advice["gain_percent"] == approx(gain, abs=2)
    assert results["verdict"]["text"][-1].startswith("Test first: film a burst with listed")
    assert judged({"soft": trace(SOFT)})["recommendation"]["action"] == "none"


def test_a_stated_load_is_the_one_that_is_replayed(judged):
    results = judged({"good": trace(GOOD)}, load={"impulse_ns": 95, "strongest_impulse_ns": 95})
    row = rows(results)["good"]
    assert under_the_replay(GOOD, results["replay"]["load"])[1] > 19.5
    assert (row["strikes_rear_stop"], row["extrapolated"]) == ("yes", True)


def test_warnings_are_said_once_and_the_weightiest_first(judged):
    turned = [trace(burst, scale=-1) for burst in (GOOD, FIRM)]
    coarse = Trace(*(values[::15] for values in (turned[0].time_s, turned[0].displacement_mm)))
    notices = judged({"good": turned[0], "firm": turned[1], "coarse": coarse})["notices"]
    assert "too low" in notices[0]["text"]
    assert [notice["bears_on"] for notice in notices if "turned over" in notice["text"]] == ["record"]


def test_a_chosen_box_bears_on_the_decision_only_if_it_is_in_doubt():
    rival = Diagnostic.critical("rival-part", "Something else could be the mount.")
    for doubts, severity in (((), Severity.INFO), ((rival,), Severity.CRITICAL)):
        note = _proposal_note(Proposal(Box(0, 0, 40, 40), 0, None, doubts, False))
        assert note.severity is severity


def test_a_warnings_weight_comes_from_its_severity_and_not_from_its_words():
    grave = Diagnostic.critical("a", "All is well.")
    slight = [Diagnostic.info("b", "The load is not trusted at {time_s} s.", time_s=time) for time in (1, 2)]
    bursts = [
        {"name": name, "set_aside": None, "warnings": notes}
        for name, notes in (("one", [slight[0], grave]), ("two", [slight[1]]))
    ]
    results = {"dampers": [{"bursts": bursts}], "cautions": [], "design": None, "optimised": None}
    assert notices(results | {"verdict": {"text": []}}, False) == [
        {"bears_on": "decision", "text": "one: All is well."},
        {"bears_on": "record", "text": "one: The load is not trusted at 1 s. Likewise two."},
    ]


def test_another_mass_under_load_is_simulated_but_the_replay_is_checked_on_the_measured_one(judged):
    as_fired, heavier = (judged({"good": trace(GOOD)}, load=load) for load in ({}, {"moving_mass_kg": 60}))
    widths = [np.ptp(rows(r)["good"]["transmitted_force_n_ci95"]) for r in (as_fired, heavier)]
    assert widths[1] < 1.5 * widths[0]
    force, _ = under_the_replay(replace(GOOD, mass=60), heavier["replay"]["load"])
    assert rows(heavier)["good"]["transmitted_force_n"] == approx(force, rel=0.03)


def test_more_absorbers_under_load_are_more_of_the_measured_one(judged):
    results = judged({"good": trace(GOOD)}, load={"absorbers": 4})
    doubled = {"damping": tuple(2 * c for c in GOOD.damping), "stiffness": 2 * GOOD.stiffness}
    force, _ = under_the_replay(replace(GOOD, preload=2 * GOOD.preload, **doubled), results["replay"]["load"])
    assert rows(results)["good"]["transmitted_force_n"] == approx(force, rel=0.04)


@pytest.mark.parametrize(
    ("entry", "key"),
    [
        ({"curve": [[1, 1600], [0, 0], [-1, -1300]], "stiffness_n_m": 10_000}, "curve"),
        ({"damping_ns_m": 1600}, "stiffness_n_m"),
        ({"damping_ns_m": -5, "stiffness_n_m": 10_000}, "damping_ns_m"),
    ],
)
def test_a_catalogue_entry_is_checked_as_in_a_spec(judged, entry, key):
    with pytest.raises(InputError) as raised:
        judged({"good": trace(GOOD)}, catalogue=[{"name": "listed"} | entry])
    assert list(raised.value.fields) == [f"catalogue[1].{key}"]


def test_a_tied_leader_is_not_compared_with_itself():
    def damper(name, force, strikes):
        figures = {"force": Estimate.within(force, 60), "travel": Estimate.within(15, 0.3), "scatter": None}
        performance = Performance(
            stroke=19.5, rear=Contact(True, strikes), front=None, resting=False, **figures
        )
        record = {
            "name": name,
            "bursts": [{}],
            "rank": 1,
            "rate_rpm": 500,
            "force_source": "model",
            "impulse_ns": 62,
        }
        return FiredDamper(record, performance, performance, None)

    advice = recommend([damper("strikes", 3050, True), damper("may", 3000, False)], [], [], False)
    assert (advice["names"], advice["gain_percent"]) == (["may"], approx(100 * 50 / 3050))
    assert advice["text"][1].startswith("Beside strikes")
