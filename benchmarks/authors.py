"""The paper's groups of instances, and its authors' test data as a workspace."""

from functools import cache
from pathlib import Path

from benchmarks.suite import Context
from orbench import Workspace
from orbench.core.family import benchmarks_of
from orbench.instances.families import vcsd, vrpsd

AUTHORS = ("vcsd", "vrpsd")
"""The data folders."""

VCSD = [each.name for each in benchmarks_of(vcsd.FAMILY)]
TABLE_3 = [name for name in VCSD if "low" not in name]
OPEN = [each.name for each in benchmarks_of(vrpsd.FAMILY) if not each.saturated]
SATURATED = [each.name for each in benchmarks_of(vrpsd.FAMILY) if each.saturated]


def day_file(data: Path, instance: str) -> Path:
    density, _, capacity = instance.removeprefix("vcsd-").rpartition("-q")
    return data / "vcsd" / f"{density.title().replace('-', '')}_{capacity}"


def scenario_file(data: Path, variability: str) -> Path:
    number = vrpsd.VARIABILITIES.index(variability)
    return data / "vrpsd" / f"realization_r101_1_100_{number}_500"


def authors_workspace(context: Context) -> Workspace:
    """Their days and scenarios, under the names of the paper's instances."""
    return _imported(context.data, context.root / "authors")


@cache
def _imported(data: Path, root: Path) -> Workspace:
    workspace = Workspace(root)
    for name in VCSD:
        # They published no days for the two small instances of capacity 75.
        if name in TABLE_3 or not name.endswith("q75"):
            workspace.import_file(day_file(data, name), name=name)
    for level in vrpsd.VARIABILITIES:
        workspace.generate("vrpsd", f"*-{level}", scenarios_from=scenario_file(data, level))
    return workspace
