"""One version means one behaviour: a format or a revision rises only with orbench's version."""

import json
from importlib import import_module
from pathlib import Path

import orbench
from orbench.solvers.registry import installed_revision
from tests.solvers import revisions

RECORD = Path(__file__).with_name("versions.json")
FORMATS = (
    "instances.storage",
    "harness.results",
    "solvers.decqn.model",
    "solvers.decqn.training.checkpoint",
    "dispatch.day_file",
    "report.data",
)


def behaviour():
    modules = [import_module(f"orbench.{name}") for name in FORMATS]
    formats = {module.FORMAT: module.VERSION for module in modules}
    return formats | {name: installed_revision(name) for name in revisions.NAMES}


def test_formats_and_revisions_are_those_recorded_for_this_version():
    record = json.loads(RECORD.read_text())
    assert record.get(orbench.__version__) == behaviour(), (
        f"Raise orbench.__version__, and add it to {RECORD.name} with: {json.dumps(behaviour())}"
    )
    newest = max(record, key=lambda version: tuple(map(int, version.split("."))))
    assert orbench.__version__ == newest


def test_no_recorded_version_was_rewritten():
    committed = {key: entry for key, (_, entry) in revisions.committed_entries(RECORD).items()}
    record = json.loads(RECORD.read_text())
    assert {key: record.get(key) for key in committed} == committed, "Raise the version instead."
