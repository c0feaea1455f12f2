"""Records the moves of each built-in solver under its revision, and detects when they change.

After raising a solver's `revision`, run `python -m tests.solvers.revisions`. It adds the new
revisions to revisions.json. It never changes an entry, and a test fails if anything else does.
"""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from llvmlite.binding import get_host_cpu_name

from orbench import Day, DemandModel, Instance, Vehicle
from orbench.core.randomness import uniform
from orbench.harness.jobs import make_job
from orbench.harness.store import Store
from orbench.harness.tasks import run_task
from orbench.instances import families
from orbench.solvers.bounds.oracle import UpperBound
from orbench.solvers.decqn.model import SHIPPED, read_model
from orbench.solvers.registry import BUILT_IN, find_solver, installed_revision
from orbench.support.files import digest
from orbench.support.machine import describe_machine

ROOT = Path(__file__).parents[2]
RECORD = Path(__file__).with_suffix(".json")
NAMES = [*BUILT_IN, "bound"]
COMMAND = "python -m tests.solvers.revisions"
# These use double precision alone, in a fixed order, so they move alike on every processor.
PORTABLE = ("rp", "gp", "ratio", "exact")
_MODELS = {
    "decqn": ("universal", "vcsd-*", "vrpsd-*"),
    "rollout-decqn": ("universal", "vcsd-*", "vrpsd-*"),
    "decqn-universal": ("universal",),
    "hybrid": ("universal*",),
}
_SCENARIOS = 4
# A short search ends far from the optimum, so that any change to it shows in the moves.
_PARAMETERS = {
    "replan": {"effort": 0.05},
    "hybrid": {"effort": 0.02, "samples": 4},
    "rollout-restocking": {"effort": 0.05},
    "dapp-routing": {"effort": 20_000},
}
# Larger days would take these solvers many seconds.
_MOST_CUSTOMERS = {"exact": 4, "dapp": 9, "bound": 12}


def _day(customers, key):
    """Drawn with the project's own random numbers, which no version of NumPy changes."""
    x, y, size, hour = np.array(
        [[uniform(4 * key + row, node) for node in range(customers + 1)] for row in range(4)]
    )
    points = 100 * np.column_stack([x, y])
    points[0] = 50
    demands = np.append(0, np.ceil(2 + 12 * size[1:]))
    return Day(demands, points), np.append(0, 120 * hour[1:])


def _instances():
    def instance(name, customers, vehicles, limit, variability):
        day, _ = _day(customers, key=customers)
        return Instance(
            name, [day], vehicles, 25, limit, DemandModel.named(variability), _SCENARIOS
        )

    def with_every_rule(name, customers):
        day, opens = _day(customers, key=customers)
        closes = np.append(np.inf, opens[1:] + 70)
        service = np.append(0, np.full(customers, 2.0))
        return replace(
            instance(name, customers, 2, 220, "moderate"),
            days=[replace(day, opens=opens, closes=closes, service_time=service)],
            fleet=(Vehicle("large", 25, 0, 220), Vehicle("small", 15, 20, 180)),
            unload_time=5,
        )

    return [
        *families.generate("vcsd", ["vcsd-very-low-q25"], days=2, scenarios=_SCENARIOS),
        instance("tiny", 4, 2, 130, "moderate"),
        instance("crowded", 20, 3, 170, "high"),
        instance("no limit", 9, 1, np.inf, "poisson"),
        with_every_rule("tiny with every rule", 4),
        with_every_rule("every rule", 12),
    ]


def moves(name):
    """A digest of what the solver does on each of a few small instances."""
    kind = UpperBound if name == "bound" else find_solver(name)
    method = kind(**_PARAMETERS.get(name, {}))
    found = {}
    with tempfile.TemporaryDirectory() as empty:
        for instance in _instances():
            if max(day.customers for day in instance.days) > _MOST_CUSTOMERS.get(name, np.inf):
                continue
            job = make_job(Store(empty), instance, method, "all", "all", seed=0)
            played = []
            for output in map(run_task, job.tasks(traced=True)):
                assert all(failure.skipped for failure in output.failures), output.failures
                episodes = map(json.loads, output.trace.splitlines())
                played += [
                    [[stop["node"] for stop in route] for route in episode["routes"]]
                    for episode in episodes
                ]
                for chunk in output.chunks:
                    played += [f"{value:.4f}" for value in chunk.measures["served"].flat]
            checksum = job.result.run.identity.get("checksum")
            found[instance.name] = digest([played, checksum])[:12] if played else "skipped"
    return found


def models(name):
    """A digest of the shipped weights that the solver can play, which no processor changes."""
    if name not in _MODELS:
        return None
    paths = sorted(path for stem in _MODELS[name] for path in SHIPPED.glob(f"{stem}.safetensors"))
    return digest([[path.stem, read_model(path).checksum] for path in paths])[:12]


def arithmetic():
    """What can change the rounding, and with it a search's path, when the code is the same."""
    machine = describe_machine()
    libraries = [f"{library} {machine[library]}" for library in ("numpy", "numba", "ortools")]
    processor = os.environ.get("NUMBA_CPU_NAME") or get_host_cpu_name()
    return ", ".join([processor, machine["system"], *libraries])


def read_record():
    """By `NAME REVISION`, the entry with the moves, the models and the arithmetic."""
    return json.loads(RECORD.read_text()) if RECORD.exists() else {}


def _git(*arguments):
    """Nothing where there is no git, or no history."""
    try:
        return subprocess.run(["git", *arguments], cwd=ROOT, capture_output=True).stdout
    except OSError:
        return b""


@cache
def first_committed():
    return committed_entries(RECORD)


def committed_entries(file):
    """Each entry that was ever committed: the commit that added it, and the entry as it was."""
    path = f"./{file.relative_to(ROOT).as_posix()}"
    entries = {}
    for commit in _git("log", "--format=%H", "--", path).decode().split():
        record = json.loads(_git("show", f"{commit}:{path}") or "{}")
        entries |= {key: (commit, entry) for key, entry in record.items()}
    return entries


def moves_at(commit, name):
    """What the code of that commit does on this machine."""
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(_git("archive", commit))) as archive:
            archive.extractall(folder, filter="data")
        code = f"import json, tests.solvers.revisions as r; print(json.dumps(r.moves({name!r})))"
        return json.loads(subprocess.check_output([sys.executable, "-c", code], cwd=folder))


def changes(name, key, entry):
    """What differs from the entry. None if rounding may be the cause, and there is no telling."""
    if models(name) != entry["models"]:
        return ["its shipped models"]
    found = moves(name)
    expected = entry["moves"]
    if found != expected and name not in PORTABLE and entry["arithmetic"] != arithmetic():
        if key not in first_committed():
            return None
        commit, _ = first_committed()[key]
        expected = moves_at(commit, name)
    return [f"its moves on {probe!r}" for probe in expected if found.get(probe) != expected[probe]]


def complaint(name, differences):
    return (
        f"{name} changed in {' and '.join(differences)}, so its stored results are stale. "
        f"Raise its `revision` to {installed_revision(name) + 1}, and run `{COMMAND}`."
    )


def add_to_record(names):
    """Returns a complaint for each solver that changed within its revision."""
    record = {key: entry for key, (_, entry) in first_committed().items()}
    record = read_record() | record
    complaints = []
    for name in names:
        key = f"{name} {installed_revision(name)}"
        if key not in record:
            record[key] = {"moves": moves(name), "models": models(name), "arithmetic": arithmetic()}
            print(f"Recorded {key}.")
        elif differences := changes(name, key, record[key]):
            complaints.append(complaint(name, differences))
    RECORD.write_text(json.dumps(record, indent=1, sort_keys=True) + "\n")
    return complaints


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]).difference(NAMES):
        sys.exit(f"Unknown: {', '.join(sorted(unknown))}. Choose from: {', '.join(NAMES)}.")
    sys.exit("\n".join(add_to_record(sys.argv[1:] or NAMES)) or None)
