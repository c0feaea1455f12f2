"""Solvers that skip, raise or crash."""

from pathlib import Path

import numpy as np

from orbench import FunctionPolicy, Skip, Solver
from orbench.harness.jobs import make_job
from orbench.harness.results import stored_results
from orbench.harness.store import Store
from orbench.harness.tasks import run_task
from tests.small import growing_days, write_solver


def stored(workspace):
    return {
        result.run.label: result
        for result in stored_results(Store(workspace.root), workspace.instances()[0])
    }


def test_a_skipped_day_costs_no_other_day_of_its_chunk(tmp_path):
    class Picky(Solver):
        def prepare(self, problem, seed):
            if problem.nodes == 3:
                raise Skip("not two customers")
            return FunctionPolicy(problem, lambda _: 0)

    chunk = make_job(
        Store(tmp_path), growing_days(64, scenarios=1), Picky(), None, None, 0
    ).tasks()[0]
    outcome = run_task(chunk)
    assert (chunk.days, [block.days for block in outcome.chunks]) == (
        range(4),
        [range(1), range(2, 4)],
    )
    assert outcome.failures == [("not two customers", True)]


def test_raising_and_crashing_show_as_failures_and_are_tried_again(workspace, cli):
    workspace.add(growing_days(6, scenarios=1))
    trouble = Path("trouble")
    trouble.touch()
    raises = write_solver(
        "assert not (day in (1, 2, 3) and Path('trouble').exists()), 'no luck'",
        "name = 'raises'",
        "a.py",
    )
    crash = "day == 1 and Path('trouble').exists() and os.kill(os.getpid(), signal.SIGKILL)"
    crashes = write_solver(crash, "name = 'crashes'", "b.py")
    sound = write_solver(file="c.py")
    command = "solve", "--solver", raises, crashes, sound, "--jobs", 1, "--json"

    reply = cli(*command, code=1)
    assert [row["episodes"] for row in reply.json] == [3, 5, 6]
    assert "raises failed on growing: AssertionError: no luck (a.py, line 10)" in reply.err
    assert "crashes failed on growing: its process crashed" in reply.err
    truth = stored(workspace)["Mine"].episodes()["served"]
    assert reply.json[0]["served"] == truth[[0, 4, 5]].mean()
    assert "crashed" in stored(workspace)["crashes"].failure().reason

    trouble.unlink()
    assert [row["failed"] for row in cli(*command).json] == [None] * 3
    for result in stored(workspace).values():
        np.testing.assert_equal(result.episodes()["served"], truth)
        assert result.failure() is None


def test_hopeless_solvers_are_given_up_and_stop_no_other(workspace, cli):
    workspace.add(growing_days(1, scenarios=16))
    count = "print(self.name, file=open('calls', 'a'), flush=True); "
    solvers = [
        write_solver(count + "raise SystemExit('bye')", "name = 'exits'", "a.py"),
        write_solver(count + "raise Skip('too hard')", "name = 'skips'", "b.py"),
        write_solver("return FunctionPolicy(problem, lambda now: 5)", "name = 'cheats'", "c.py"),
        write_solver(
            attributes="name = 'stuck'; lock = __import__('threading').Lock()", file="d.py"
        ),
        write_solver(attributes="name = 'unset'; set_up = lambda *_: 1 / 0", file="e.py"),
    ]
    reply = cli("solve", "--solver", *solvers, "gp", "--jobs", 1, "--json", code=1)
    assert [row["served"] is None for row in reply.json] == [True] * 5 + [False]
    assert Path("calls").read_text().split() == ["exits"] * 3 + ["skips"]
    for message in [
        "exits failed on growing: SystemExit: bye",
        "skips skipped growing: too hard",
        "cheats failed on growing: illegal action: at time 0.00 it sent vehicle 0 to node 5",
        "stuck failed on growing: it cannot be sent to a worker: TypeError: cannot pickle",
        "unset failed on growing: ZeroDivisionError",
    ]:
        assert message in reply.err
