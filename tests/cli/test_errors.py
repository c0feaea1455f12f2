"""Bad input gets one line with the cause, exit code 2, and changes nothing."""

import json
import os
from pathlib import Path

import pytest

from tests.small import contents

NAME = "vcsd-low-q25"
GENERATE = "generate", "--family", "vcsd", "--instance", NAME
SOLVE = "solve", "--solver", "gp", "--jobs", 1


@pytest.fixture
def refusal(cli):
    cli(*GENERATE, "--days", 2, "--scenarios", 2)
    cli(*SOLVE)

    def call(*arguments):
        before = contents(".")
        reply = cli(*arguments, code=2)
        assert (reply.out, contents(".")) == ("", before)
        (line,) = reply.err.splitlines()
        return line

    return call


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            (*SOLVE, "--workspace", "nowhere"),
            "There is no workspace at nowhere. Run `orbench generate",
        ),
        (("report", "--workspace", "nowhere"), "There is no workspace at nowhere"),
        ((*SOLVE, "--workspace", f"runs/instances/{NAME}.json"), "is a file"),
        (("solve", "--solver", "gpp"), "Did you mean 'gp'? Choose from: rp, gp, ratio"),
        (("solve", "--solver", "absent.py:Mine"), "Cannot read absent.py"),
        (("solve", "--solver", "absent.py"), "as in absent.py:MySolver"),
        ((*SOLVE, "--param", "speed=3"), "Unknown parameter of gp: 'speed'"),
        ((*SOLVE, "--param", "speed"), "KEY=VALUE"),
        ((*SOLVE, "--instance", "vrpsd-*"), f"No instance matches 'vrpsd-*'. Choose from: {NAME}."),
        ((*SOLVE, "--instance", NAME, "--instance", "x*"), "No instance matches 'x*'"),
        ((*SOLVE, "--trace", "runs"), "name of a file"),
        (("generate", "--family", "vrpsd", "--instance", "vcsd-*"), "No instance matches"),
        (("generate", "--family", "cvrp"), "Choose from: vcsd, vrpsd"),
        (("generate", "--family", "vrpsd", "--days", 2), "single day"),
        ((*GENERATE, "--seed", 1), "Replace it with --force"),
        ((*GENERATE, "--days", 10_000, "--scenarios", 1_000_000), "must not exceed"),
        (("verify", "absent.jsonl"), "Cannot read absent.jsonl"),
        (("reproduce", "quik"), "Did you mean 'quick'?"),
        (("reproduce", "absent.toml"), "Cannot read absent.toml"),
        (("slove",), "Unknown command 'slove'"),
    ],
)
def test_bad_arguments(refusal, arguments, message):
    assert message in refusal(*arguments)


@pytest.mark.parametrize(
    ("command", "options"),
    [
        (
            (*GENERATE, "--force"),
            ["seed", "days", "scenarios", "customers", "vehicles", "capacity", "duration"],
        ),
        (SOLVE, ["seed", "days", "scenarios", "jobs"]),
    ],
)
@pytest.mark.parametrize("value", ["-1", "nan", "inf", "1e400", str(10**30)])
def test_negative_and_unusable_numbers(refusal, command, options, value):
    for option in options:
        assert option in refusal(*command, f"--{option}", value)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda text: text[: len(text) // 2], "cut short or damaged"),
        (lambda text: "", "cut short or damaged"),
        (lambda text: text.replace('"capacity":25.0', '"capacity":26.0'), "was edited"),
        (lambda text: text.replace('"capacity":25.0', '"capacity":NaN'), "was edited"),
        (lambda text: text.replace('"vehicles":2', '"vehicles":-2'), "was edited"),
    ],
)
def test_a_damaged_instance_is_named_and_the_remedy_works(cli, refusal, edit, message):
    expected = cli(*SOLVE, "--json").json
    path = Path("runs/instances", f"{NAME}.json")
    path.write_text(edit(path.read_text()))
    line = refusal(*SOLVE)
    assert message in line and str(path) in line and "--force" in line
    cli(*GENERATE, "--days", 2, "--scenarios", 2, "--force")
    assert cli(*SOLVE, "--json").json == expected


def test_a_trace_does_not_replace_a_pipe(refusal):
    os.mkfifo("pipe")
    assert "pipe or device" in refusal(*SOLVE, "--trace", "pipe")
    assert Path("pipe").is_fifo()


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda episode: "", "holds no episode"),
        (
            lambda episode: json.dumps(episode)[:-9],
            "Line 1 of trace.jsonl is not an episode: it is not one JSON",
        ),
        (
            lambda episode: json.dumps(episode | {"day": "0"}),
            "its 'day' is missing or of the wrong type",
        ),
        (
            lambda episode: json.dumps(episode | {"routes": [[3], []]}),
            "Line 1 of trace.jsonl is malformed",
        ),
        (
            lambda episode: json.dumps(episode | {"served": 10**400}),
            "Line 1 of trace.jsonl is malformed",
        ),
        (lambda episode: json.dumps(episode | {"instance": "*"}), "Unknown instance '*'"),
    ],
)
def test_an_unreadable_trace(cli, refusal, edit, message):
    cli(*SOLVE, "--trace", "trace.jsonl")
    trace = Path("trace.jsonl")
    trace.write_text(edit(json.loads(trace.read_text().splitlines()[0])))
    assert message in refusal("verify", trace)


@pytest.mark.parametrize(
    ("arguments", "warning"),
    [
        ((*SOLVE, "--seed", 1, "--seed=2"), "--seed was given 2 times"),
        (("plot", "--day", 0, "--day", 1), "--day was given 2 times"),
        (
            ("solve", "--solver", "exact", "--param", "customers=1", "--param", "customers=2"),
            "sets customers 2",
        ),
    ],
)
def test_a_value_that_a_later_one_overrides_is_named(cli, arguments, warning):
    cli(*GENERATE, "--days", 2, "--scenarios", 2)
    assert warning in cli(*arguments, code=2 if "exact" in arguments else 0).err
