"""Warnings and errors as values: their wording, their storage, and every template in the source."""

import ast
import json
import pickle
import re
from dataclasses import replace
from string import Formatter

import numpy as np
import pytest

from _diagnostics import Diagnostic, Message, Severity, Wording
from recoillab import InputError, Trace, characterise
from recoillab._app.labels import page_wording
from recoillab._base.results import published, restored, storable
from recoillab._study.wording import STUDY
from tests.support import ROOT, SAMPLES, cli_json

CAUSE = Diagnostic.critical(
    "too-slow",
    "{count:#frame} at {fps:figure2} in {names:listed}; give {--fps}.",
    count=1,
    fps=np.float32(29.97),
    names=("a", "b"),
)


def test_it_is_its_terminal_text_and_is_worded_again_for_each_interface(tmp_path):
    assert CAUSE == "1 frame at 30 in a and b; give --fps."
    assert CAUSE.about("clip").text(STUDY) == "clip: 1 frame at 30 in a and b; give the burst's fps."
    assert CAUSE.text(page_wording(tmp_path)).endswith("give “Capture rate”.")
    unit = Message("Give {--unit}")
    assert [unit.within(key).text(STUDY) for key in ("hits_format", "trace_format")] == [
        "Give hits_format.unit",
        "Give trace_format.unit",
    ]


@pytest.mark.parametrize("name", ["{--fps}", "--fps", "{0!r:>{", "mount.stroke_mm"])
def test_a_users_text_is_never_reworded(name, tmp_path):
    assert CAUSE.about(name).text(page_wording(tmp_path)).startswith(f"{name}: 1 frame")


@pytest.mark.parametrize(
    "copy", [lambda d: pickle.loads(pickle.dumps(d)), lambda d: restored(json.loads(json.dumps(storable(d))))]
)
def test_it_survives_a_worker_process_and_the_store(copy):
    original = CAUSE.about("clip").within("trace_format")
    again = copy(original)
    assert (again.severity, again.record(STUDY)) == (Severity.CRITICAL, original.record(STUDY))
    assert again.severity is Severity.CRITICAL


def test_an_error_takes_plain_text_as_it_did_and_keeps_its_code_between_processes():
    assert str(InputError("no {braces} are read")) == "no {braces} are read"
    assert (InputError("a {b}", "c").args, InputError("a", 3).args) == (("a {b}", "c"), ("a", 3))
    again = pickle.loads(pickle.dumps(InputError("no-file", "{path} is missing", path=ROOT)))
    assert (type(again), again.diagnostic.code, str(again)) == (InputError, "no-file", f"{ROOT} is missing")


def test_a_wording_may_replace_a_template_but_not_what_is_around_it():
    wording = Wording(templates={"too-slow": "Type the rate."})
    assert published({"warnings": [CAUSE.about("clip")]}, wording)["warnings"] == ["clip: Type the rate."]


def test_results_hold_plain_warnings_and_their_records():
    result = characterise(SAMPLES / "v1" / "trace.csv")
    assert {type(text) for text in result["warnings"]} == {str}
    assert [record["text"] for record in result["diagnostics"]] == result["warnings"]
    assert ("no-mass", "warning") in [
        (record["code"], record["severity"]) for record in result["diagnostics"]
    ]
    assert cli_json("characterise", SAMPLES / "v1" / "trace.csv") == result


def calls():
    """Each place that makes a message: its code if it has one, its template and its parameters' names."""
    coded = r"Diagnostic\.(error|critical|warning|info)|(Input|Vision|Design)Error|Stale|(table|self)\.error"
    for package in ("recoillab", "vision", "design", "dispersion"):
        for path in (ROOT / package).rglob("*.py"):
            for call in ast.walk(ast.parse(path.read_text("utf-8"))):
                name = ast.unparse(call.func) if isinstance(call, ast.Call) else ""
                if (
                    (has_code := re.fullmatch(coded, name))
                    or name == "Message"
                    or name.endswith(".inside")
                    and call.keywords
                ):
                    given = {keyword.arg for keyword in call.keywords} | {"message"}
                    yield (
                        f"{path.name}:{call.lineno}",
                        *([] if has_code else [None]),
                        *[*call.args, None][: 1 + bool(has_code)],
                        given,
                    )


def test_every_message_has_a_code_and_the_parameters_that_its_template_names():
    """Most errors are rare, so a slip in one would otherwise be found by a user."""
    faults = []
    for place, code, template, given in (found := list(calls())):
        if isinstance(code, ast.Constant | ast.JoinedStr) and not re.fullmatch(
            r"'[a-z0-9-]+'", ast.unparse(code)
        ):
            faults.append((place, "no code"))
        for node in ast.walk(template) if template else ():
            if isinstance(node, ast.JoinedStr):
                faults.append((place, "an f-string"))
            elif isinstance(node, ast.Constant) and isinstance(node.value, str) and None not in given:
                parts = list(Formatter().parse(node.value))
                faults += [
                    (place, name)
                    for _, name, *_ in parts
                    if name and name.isidentifier() and name not in given
                ]
                faults += [
                    (place, text) for text, *_ in parts if re.search(r"--[a-z]", re.sub("`.*?`", "", text))
                ]
    assert (faults, len(found) > 400) == ([], True)


def test_a_traces_warnings_are_plain_text_and_keep_their_codes_when_one_is_added():
    trace = Trace(np.arange(3.0), np.zeros(3), warnings=(CAUSE,))
    trace = replace(trace, warnings=(*trace.warnings, "mine"))
    assert {type(text) for text in trace.warnings} == {str}
    assert [note.code for note in trace.diagnostics] == [CAUSE.code, "other"]
