"""Checks that the machines of a Dask cluster have the same software as this one."""

import platform
from collections.abc import Callable, Sequence
from typing import Any

from orbench.errors import RunError
from orbench.progress import counted

_FOR_SCHEDULER = ("dask", "distributed")
_FOR_WORKERS = (*_FOR_SCHEDULER, "orbench")
_REMEDY = "Install the same versions on every machine, restart Dask, and run the command again."


def check_scheduler(address: str, versions: dict[str, Any]) -> None:
    """`versions` is Dask's account of the scheduler's software."""
    packages = {package: versions["packages"].get(package) for package in _FOR_SCHEDULER}
    differences = _other_python(versions["host"]["python"]) + _other_packages(packages)
    if differences:
        raise RunError(f"The scheduler at {address} has {' and '.join(differences)}. {_REMEDY}")


def check_workers(client: Any, workers: Sequence[str]) -> list[str]:
    """The workers that answered. Raises RunError if one of them differs from this machine."""
    pythons = _ask(client, workers, platform.python_version)
    differences = {worker: _other_python(version) for worker, version in pythons.items()}
    # Code travels only between equal Pythons.
    reachable = [worker for worker, found in differences.items() if not found]
    packages = _ask(client, reachable, _probe(), _FOR_WORKERS)
    differences |= {worker: _other_packages(found) for worker, found in packages.items()}
    if unfit := [worker for worker, found in differences.items() if found]:
        others = f" In all, {counted(len(unfit), 'worker')} differ." if unfit[1:] else ""
        raise RunError(
            f"The worker at {unfit[0]} has {' and '.join(differences[unfit[0]])}.{others} {_REMEDY}"
        )
    return list(packages)


def _ask(
    client: Any, workers: Sequence[str], function: Callable[..., Any], *arguments: Any
) -> dict[str, Any]:
    """The answer of each worker that is still there."""
    if not workers:
        return {}
    answers = client.run(function, *arguments, workers=list(workers), on_error="return")
    for worker, answer in answers.items():
        if isinstance(answer, Exception) and not isinstance(answer, OSError):
            raise RunError(
                f"The worker at {worker} cannot run this machine's code ({answer!r}). {_REMEDY}"
            )
    return {worker: answer for worker, answer in answers.items() if not isinstance(answer, OSError)}


def _probe() -> Callable[[Sequence[str]], dict[str, str | None]]:
    """A function for the versions of packages. Being nested, it runs where orbench is missing."""

    def versions(packages: Sequence[str]) -> dict[str, str | None]:
        from importlib import import_module

        found = {}
        for package in packages:
            try:
                found[package] = import_module(package).__version__
            except (ImportError, AttributeError):
                found[package] = None
        return found

    return versions


def _other_python(version: str) -> list[str]:
    own = platform.python_version()
    same = version.split(".")[:2] == own.split(".")[:2]
    return [] if same else [f"Python {'.'.join(version.split('.')[:3])} (here: {own})"]


def _other_packages(found: dict[str, str | None]) -> list[str]:
    own = _probe()(list(found))
    return [
        f"{f'{package} {version}' if version else f'no {package}'} (here: {own[package]})"
        for package, version in found.items()
        if version != own[package]
    ]
