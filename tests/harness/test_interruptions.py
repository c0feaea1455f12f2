"""Whatever stops a run, finished chunks stay and a rerun gives what an unbroken run gives."""

import errno
import json
import os
import signal
from pathlib import Path

import psutil
import pytest

from orbench import Workspace
from tests.small import contents, growing_days, write_solver

DAYS = 6
HOLD = (
    "while day >= 3 and Path('hold').exists(): "
    "Path(f'{os.getpid()}.waiting').touch(); time.sleep(0.02)"
)


def figures(rows):
    return [(row["episodes"], row["served"], row["ci"], row["demand"]) for row in rows]


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    workspace = Workspace(tmp_path_factory.mktemp("unbroken"))
    workspace.add(growing_days(DAYS, scenarios=2))
    (summary,) = workspace.solve(write_solver(file=workspace.root / "mine.py"), jobs=1)
    return [(summary.episodes, summary.served, list(summary.ci), summary.demand)]


@pytest.fixture
def held(workspace):
    """A command that plays three days, and then waits for as long as the file `hold` exists."""
    workspace.add(growing_days(DAYS, scenarios=2))
    Path("hold").touch()
    yield "solve", "--solver", write_solver(HOLD), "--jobs", 1, "--json"
    Path("hold").unlink(missing_ok=True)


def chunks(workspace):
    return {path: path.stat().st_mtime_ns for path in workspace.root.rglob("*.npz")}


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("how", ["Ctrl-C", "kill -9"])
def test_a_stopped_run_leaves_no_worker_and_goes_on(
    workspace, cli, start, wait_until, held, unbroken, how
):
    process = start("orbench", *held)
    wait_until(lambda: len(chunks(workspace)) == 6 and list(Path().glob("*.waiting")))
    worker = psutil.Process(int(next(Path().glob("*.waiting")).stem))
    finished = chunks(workspace)
    if how == "Ctrl-C":
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does
        out, err = process.communicate()
        assert (out, err.strip()) == (
            "",
            "Error: Interrupted. Finished work is stored; run the command again to go on.",
        )
        assert process.returncode == 130
    else:
        process.kill()
    wait_until(lambda: is_gone(worker))
    Path("hold").unlink()
    assert figures(cli(*held).json) == unbroken
    assert finished.items() < chunks(workspace).items()


def test_two_runs_at_once_in_one_workspace(workspace, start, wait_until, held, unbroken):
    processes = [start("orbench", *held) for _ in range(2)]
    wait_until(lambda: len(list(Path().glob("*.waiting"))) == 2)
    Path("hold").unlink()
    for process in processes:
        out, err = process.communicate()
        assert (figures(json.loads(out)), err) == (unbroken, "")


def test_every_moment_of_a_run_is_a_safe_one_to_be_killed_at(workspace, cli, monkeypatch, tmp_path):
    """The workspace is copied before each rename, the only step that changes what is stored."""
    workspace.add(growing_days(3))
    cli("solve", "--solver", "rp", "--days", 2, "--scenarios", 2, "--jobs", 1)
    moments = []
    rename = Path.replace
    with monkeypatch.context() as patch:
        patch.setattr(
            Path, "replace", lambda *paths: moments.append(contents("runs")) or rename(*paths)
        )
        expected = figures(cli("solve", "--solver", "rp", "gp", "--jobs", 1, "--json").json)
    assert len(moments) == 5
    for number, files in enumerate(moments):
        for path, content in files.items():
            copy = tmp_path / str(number) / path
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(content[: len(content) // 2] if path.suffix == ".partial" else content)
        reply = cli(
            "solve", "--solver", "rp", "gp", "--jobs", 1, "--json", "--workspace", f"{number}/runs"
        )
        assert (figures(reply.json), reply.err) == (expected, "")


@pytest.mark.parametrize("files_that_fit", range(4))
def test_a_full_disk(workspace, cli, monkeypatch, files_that_fit):
    command = "solve", "--solver", "rp", "gp", "--jobs", 1, "--json"
    for each in (workspace, Workspace("roomy")):
        each.add(growing_days(3))
    room = iter(range(files_that_fit))

    def flush(_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", flush)
        (line,) = cli(*command, code=1).err.splitlines()
    assert "No space left on device. Free some space" in line
    assert len(contents(workspace.root / "results")) == files_that_fit
    finished = chunks(workspace)
    assert figures(cli(*command).json) == figures(cli(*command, "--workspace", "roomy").json)
    assert finished.items() < chunks(workspace).items()
