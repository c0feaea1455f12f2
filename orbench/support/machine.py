"""The hardware and library versions that stored results and models record."""

import platform
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from loky import cpu_count

from orbench import __version__


@cache
def describe_machine() -> dict[str, str]:
    facts = {"processor": _processor(), "cores": str(cpu_count()), "system": platform.system()}
    facts |= {"python": platform.python_version(), "orbench": __version__}
    for library in ("numpy", "numba", "ortools"):
        try:
            facts[library] = version(library)
        except PackageNotFoundError:
            facts[library] = "absent"
    return facts


def _processor() -> str:
    details = Path("/proc/cpuinfo")
    for line in details.read_text().splitlines() if details.exists() else ():
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
