"""The paper's figures, and which of our solvers stands for which of its methods."""

import csv
from functools import cache
from importlib.resources import files

from orbench.harness.results import Run

CITATION = "Dastpak, Errico and Jabali, arXiv:2109.10200"
GENERALISED = {"limit": "DecQN-L", "variability": "DecQN-U", "both": "DecQN-All"}
ALL = "all"
"""Where a table's total average stands."""


@cache
def _figures() -> dict[tuple[int, str, str, str], float]:
    lines = files(__package__).joinpath("published.csv").read_text().splitlines()
    rows = csv.DictReader(line for line in lines if not line.startswith("#"))
    return {
        (int(row["table"]), row["method"], row["measure"], row["where"]): float(row["value"])
        for row in rows
    }


def figure(table: int, method: str, measure: str, where: str) -> float | None:
    """A figure as printed. `where` is a benchmark's name, a level such as `Q=50`, or `ALL`."""
    return _figures().get((table, method, measure, where))


@cache
def served(benchmark: str) -> dict[str, float]:
    """The published mean served demand on a benchmark, by method."""
    return {key[1]: value for key, value in _figures().items() if key[2:] == ("served", benchmark)}


def method_of(run: Run) -> str | None:
    """The paper's name for the method that a run reproduces, if any."""
    if run.solver == "decqn":
        return GENERALISED.get(run.parameters.get("generalised", ""), "DecQN")
    if run.solver == "rollout-restocking":
        return "GLQ" if run.parameters.get("start") == "random" else "GHQ"
    return {"rp": "RP", "gp": "GP", "dapp": "DAPP"}.get(run.solver)
