"""The figures that Dastpak, Errico and Jabali printed, which both of their families quote."""

import csv
from collections.abc import Callable
from importlib.resources import files

from orbench.core.publication import PublishedResult

CITATION = "Dastpak, Errico and Jabali, arXiv:2109.10200"
CAPACITIES = (25, 50, 75)

_LINES = files(__package__).joinpath("dastpak.csv").read_text().splitlines()
FIGURES = {
    (int(row["table"]), row["method"], row["measure"], row["where"]): float(row["value"])
    for row in csv.DictReader(line for line in _LINES if not line.startswith("#"))
}


def results(
    tables: tuple[int, ...], with_sample: Callable[[str, str, float], PublishedResult]
) -> dict[str, dict[str, PublishedResult]]:
    """By instance and method. `with_sample` gets those two and the served demand."""
    found: dict[str, dict[str, PublishedResult]] = {}
    for (table, method, measure, name), served in FIGURES.items():
        if table in tables and measure == "served":
            found.setdefault(name, {})[method] = with_sample(name, method, served)
    return found
