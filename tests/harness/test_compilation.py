from orbench.harness.jobs import make_job
from orbench.harness.store import Store
from orbench.solvers.registry import make_solvers
from tests.small import growing_days


def test_one_worker_compiles_and_says_so_and_the_other_waits(workspace, start, monkeypatch):
    workspace.add(growing_days(2, scenarios=30_000))
    job = make_job(Store(), *workspace.instances(), *make_solvers(["rp"], {}), None, None, 0)
    assert len(job.tasks()) >= 2
    monkeypatch.setenv("ORBENCH_CACHE", "empty-cache")
    _, errors = start("orbench", "solve", "--solver", "rp", "--jobs", 2).communicate()
    assert errors.count("Compiling rp") == 1
