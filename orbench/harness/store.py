"""The folders of a workspace, and the instances in it."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from orbench.core.instance import Instance
from orbench.instances.families import benchmarks
from orbench.instances.storage import read_instance, write_instance
from orbench.support.errors import InputError
from orbench.support.files import file_stem
from orbench.support.patterns import select


class Store:
    def __init__(self, root: str | os.PathLike[str] | None = None) -> None:
        self.root = Path(root or _usual_root())
        if self.root.exists() and not self.root.is_dir():
            raise InputError(
                f"The workspace {self.root} is a file. Name a folder with --workspace."
            )
        self.models = self.root / "models"
        self.report = self.root / "report"

    def flags(self) -> list[str]:
        """What a suggested command needs in order to use this workspace."""
        return [] if self.root == Path(_usual_root()) else ["--workspace", str(self.root)]

    def results(self, instance: Instance) -> Path:
        return self.root / "results" / file_stem(instance.name)

    def add(self, instances: Sequence[Instance], force: bool = False) -> None:
        """Stores all the instances, or none if one would replace a different one of its name."""
        if not force and (name := self.first_clash(instances)):
            raise InputError(
                f"A different instance named {name} is in {self.root}. "
                "Replace it with --force, or use another --workspace."
            )
        for instance in instances:
            write_instance(instance, self._path(instance.name))

    def first_clash(self, instances: Sequence[Instance]) -> str | None:
        """The first of their names under which a different instance is stored."""
        for instance in instances:
            path = self._path(instance.name)
            if path.exists() and _identity(read_instance(path)) != _identity(instance):
                return instance.name
        return None

    def names(self) -> list[str]:
        """Of the stored instances: the built-in ones in their order, then the others."""
        # Only a name that is no plain file name has to be looked up inside its file.
        paths = (self.root / "instances").glob("[!.]*.json")
        names = {
            read_instance(path).name if re.search(r"(^|-)[0-9a-f]{8}$", path.stem) else path.stem
            for path in paths
        }
        return [name for name in benchmarks() if name in names] + sorted(names - set(benchmarks()))

    def instances(self, patterns: Sequence[str] = ()) -> list[Instance]:
        """The stored instances that match any of the globs, or all."""
        if not (names := self.names()):
            state = (
                f"The workspace {self.root} has no instances"
                if self.root.is_dir()
                else f"There is no workspace at {self.root}"
            )
            raise InputError(
                f"{state}. Run `orbench generate --family vrpsd` or `orbench import`, "
                "or name another --workspace."
            )
        return [self._read(name) for name in select(names, patterns)]

    def _path(self, name: str) -> Path:
        return self.root / "instances" / f"{file_stem(name)}.json"

    def _read(self, name: str) -> Instance:
        path = self._path(name)
        if not path.exists() or (instance := read_instance(path)).name != name:
            raise InputError(
                f"The file of instance {name} in {path.parent} was renamed. "
                "Give it its old name, or delete it."
            )
        return instance


def _usual_root() -> str:
    return os.environ.get("ORBENCH_WORKSPACE") or "runs"


def _identity(instance: Instance) -> object:
    return instance.fingerprint, instance.layout, [(day.ids, day.label) for day in instance.days]
