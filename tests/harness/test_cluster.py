"""A real scheduler and two workers on loopback. The tests use up the cluster in their order."""

import json
import os
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import cloudpickle
import pytest

from orbench import InputError, RunError, Workspace
from orbench.harness import cluster as cluster_module
from orbench.harness.cluster import check_scheduler
from tests.small import contents, growing_days, write_solver

LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


@pytest.fixture(scope="module")
def cluster(start, wait_until, tmp_path_factory):
    elsewhere = tmp_path_factory.mktemp("cluster")
    file = elsewhere / "scheduler.json"
    environment = os.environ | {
        "DASK_TEMPORARY_DIRECTORY": str(elsewhere),
        "DASK_DISTRIBUTED__ADMIN__TICK__LIMIT": "1h",
    }
    options = {
        "cwd": elsewhere,
        "env": environment,
        "stdout": subprocess.DEVNULL,
        "stderr": subprocess.DEVNULL,
    }
    scheduler = start(
        "distributed.cli.dask_scheduler",
        *LOOPBACK,
        "--port",
        0,
        "--scheduler-file",
        file,
        **options,
    )
    wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
    address = json.loads(file.read_text())["address"]
    arguments = "distributed.cli.dask_worker", address, *LOOPBACK, "--nthreads", 1, "--no-nanny"
    workers = [start(*arguments, **options) for _ in range(2)]
    with cluster_module.connect(address) as client:
        client.wait_for_workers(2, timeout=120)
    return SimpleNamespace(
        address=address, scheduler=scheduler, workers={worker.pid: worker for worker in workers}
    )


def holding(folder):
    """A solver that says who has reached its fourth day, and waits there while `hold` exists."""
    (folder / "hold").touch()
    wait = f"while day == 3 and Path(r'{folder}/hold').exists(): "
    wait += f"Path(rf'{folder}/{{os.getpid()}}.waiting').touch()"
    return write_solver(wait + "; time.sleep(0.02)")


def test_results_equal_the_local_ones_although_a_worker_is_killed(
    cluster, workspace, wait_until, tmp_path
):
    local = Workspace("local")
    for each in (workspace, local):
        each.add(growing_days(8, scenarios=2))
    solvers = ["rp", holding(tmp_path)]
    with ThreadPoolExecutor() as threads:
        try:
            run = threads.submit(
                workspace.solve, solvers, scheduler=cluster.address, trace="cluster.jsonl"
            )
            wait_until(lambda: run.done() or list(Path().glob("*.waiting")))
            cluster.workers[int(next(Path().glob("*.waiting")).stem)].kill()
        finally:
            Path("hold").unlink()
    expected = local.solve(solvers, jobs=1, trace="local.jsonl")
    assert [(each.episodes, each.ci, each.failed) for each in run.result()] == [
        (16, each.ci, None) for each in expected
    ]
    assert Path("cluster.jsonl").read_text() == Path("local.jsonl").read_text()


def test_failures_come_back_as_failures(cluster, workspace):
    workspace.add(growing_days(2, scenarios=1))
    stuck = write_solver(
        attributes="name = 'stuck'; lock = __import__('threading').Lock()", file="stuck.py"
    )
    raises, unsent = workspace.solve([write_solver("1 / day"), stuck], scheduler=cluster.address)
    assert (raises.episodes, unsent.episodes) == (1, 0)
    assert "ZeroDivisionError" in raises.failed and "cannot pickle" in unsent.failed


@pytest.mark.parametrize(
    ("package", "version", "difference"),
    [("orbench", None, "no orbench"), ("distributed", "2020.1", "distributed 2020.1")],
)
def test_a_worker_that_differs_is_named_before_it_gets_work(
    cluster, workspace, cli, package, version, difference
):
    def pretend(version):
        __import__(package).__version__ = version

    workspace.add(growing_days(1, scenarios=1))
    with cluster_module.connect(cluster.address) as client:
        worker = next(iter(client.nthreads()))
        client.run(pretend, version, workers=[worker])
        try:
            reply = cli("solve", "--solver", "gp", "--scheduler", cluster.address, code=1)
        finally:
            client.run(pretend, __import__(package).__version__, workers=[worker])
    assert f"The worker at {worker} has {difference} (here: " in reply.err
    assert not list(workspace.root.rglob("*.npz"))


def test_losing_the_scheduler_is_an_error_that_keeps_finished_chunks(
    cluster, workspace, wait_until, tmp_path, monkeypatch
):
    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", 2)
    workspace.add(growing_days(8, scenarios=1))
    with ThreadPoolExecutor() as threads:
        try:
            run = threads.submit(workspace.solve, holding(tmp_path), scheduler=cluster.address)
            wait_until(
                lambda: (
                    run.done() or (list(Path().glob("*.waiting")) and list(Path().rglob("*.npz")))
                )
            )
        finally:
            cluster.scheduler.kill()
            Path("hold").unlink()
    with pytest.raises(RunError, match=f"scheduler at {cluster.address} is gone"):
        run.result()
    assert 0 < len(list(workspace.root.rglob("*.npz"))) < 8


@pytest.mark.parametrize("listening", [False, True], ids=["refuses", "stays silent"])
def test_an_unreachable_scheduler_is_one_line_and_changes_nothing(
    workspace, cli, monkeypatch, listening
):
    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", 0.5)
    workspace.add(growing_days(1))
    before = contents(workspace.root)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        if listening:
            reserved.listen()
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        (line,) = cli("solve", "--solver", "gp", "--scheduler", address, code=1).err.splitlines()
    assert f"No Dask scheduler answers at {address}" in line
    assert contents(workspace.root) == before


@pytest.mark.parametrize(
    "address", ["127.0.0.1", "tcp://127.0.0.1:port", "tcp://127.0.0.1:99999", "ftp://127.0.0.1:1"]
)
def test_a_malformed_address_is_refused_without_connecting(address):
    with pytest.raises(InputError, match="tcp://HOST:PORT"):
        cluster_module._check_address(address)


def test_a_worker_that_joins_with_another_release_refuses_the_work():
    assert "install 0.9 there" in cluster_module._remote_function()(cloudpickle.dumps(None), "0.9")


def test_a_scheduler_with_other_software_is_named():
    versions = {"host": {"python": "2.7.18.final.0"}, "packages": {"dask": "2.0"}}
    with pytest.raises(RunError, match=r"at A has Python 2.7.18 .* dask 2.0 .* no distributed"):
        check_scheduler("A", versions)
