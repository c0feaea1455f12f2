"""The VRPSD family: the first customers of Solomon's R101, the same every day."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from orbench.core.day import Day
from orbench.core.demand import LEVELS
from orbench.core.family import Family, Levels
from orbench.core.instance import Instance
from orbench.core.publication import (
    Group,
    InstanceTable,
    LineChart,
    MeansTable,
    Place,
    Publication,
    PublishedResult,
)
from orbench.instances.families import dastpak, solomon

CUSTOMERS = 75
VEHICLES = 11
DURATION_LIMITS = {"short": 103.05, "medium": 171.75, "long": 240.45}
VARIABILITIES = ("low", "moderate", "high")
_SATURATED = (("medium", 75), ("long", 50), ("long", 75))

_SCENARIOS = 500
# The mean total demand behind Table 5. DecQN's is that of the authors' scenario files. GLQ and GHQ
# met other draws, whose totals show where GHQ serves everything: at the long limit and Q = 75.
_DEMAND_OF_DECQN = {"low": 1079.7, "moderate": 1081.85, "high": 1083.05}
_DEMAND_OF_OTHERS = {"low": 1078.4, "moderate": 1077.5, "high": 1075.6}


def _with_sample(name: str, method: str, served: float) -> PublishedResult:
    demands = _DEMAND_OF_DECQN if method == "DecQN" else _DEMAND_OF_OTHERS
    return PublishedResult(served, demands[name.rpartition("-")[-1]], _SCENARIOS)


def _places(heading: str, factor: str, levels: Any) -> list[Place]:
    symbol = heading.split()[-1]
    return [Place(heading, str(each), {factor: [each]}, f"{symbol}={each}") for each in levels]


_BY_LIMIT = _places("duration limit L", "limit", DURATION_LIMITS)
_BY_CAPACITY = _places("capacity Q", "capacity", dastpak.CAPACITIES)
_BY_VARIABILITY = _places("variability U", "variability", VARIABILITIES)
_OURS = "Our GLQ and GHQ, if shown, are rollout-restocking from a random and an annealed start."
_TABLE_5 = InstanceTable(
    number=5,
    subject="R101, by duration limit L, capacity Q and variability U",
    keys={"L": "limit", "Q": "capacity", "U": "variability"},
    printed=("DecQN", "GLQ", "GHQ"),
    headline=("DecQN", "GHQ"),
)
_TABLE_6 = MeansTable(
    number=6,
    title="Mean gain over GLQ and GHQ on R101",
    places=[*_BY_LIMIT, *_BY_CAPACITY, *_BY_VARIABILITY],
    methods=("DecQN",),
    rivals=("GLQ", "GHQ"),
    takes_others=True,
    note=_OURS,
)
_GENERALISED_TABLES = [
    MeansTable(
        number=number,
        title=f"Mean gain at Q = 50 of DecQN generalised over {what}",
        places=[*_BY_LIMIT, *_BY_VARIABILITY],
        methods=(method,),
        rivals=("DecQN", "GLQ", "GHQ"),
        where={"capacity": [50]},
        note=_OURS,
    )
    for number, method, what in (
        (7, "DecQN-L", "the duration limit"),
        (8, "DecQN-U", "the variability"),
        (9, "DecQN-All", "the limit and the variability"),
    )
]
_FIGURE_2 = LineChart(
    number=2,
    subject="R101 at Q = 50",
    along="variability",
    panels="limit",
    panel_title="{} duration limit",
    methods=_TABLE_5.printed,
    where={"capacity": [50]},
)


class Vrpsd(Family):
    name = "vrpsd"
    title = "R101"
    factors = {
        "limit": tuple(DURATION_LIMITS),
        "capacity": dastpak.CAPACITIES,
        "variability": VARIABILITIES,
    }
    options = {"customers": CUSTOMERS}
    fixed_customers = True
    publication = Publication(
        dastpak.CITATION,
        dastpak.FIGURES,
        dastpak.results((5,), _with_sample),
        groups=[
            Group("open R101 instance", _TABLE_5, against=_TABLE_5.headline),
            Group("saturated R101 instance", _TABLE_5, saturated=True),
        ],
        tables=[_TABLE_5, _TABLE_6, *_GENERALISED_TABLES],
        charts=[_FIGURE_2],
    )

    def rules(self, limit: str, capacity: float, variability: str, **_: Any) -> dict[str, Any]:
        return {
            "vehicles": VEHICLES,
            "capacity": capacity,
            "duration_limit": DURATION_LIMITS[limit],
            "demand": LEVELS[variability],
        }

    def day(self, rng: np.random.Generator, customers: int = CUSTOMERS, **_: Any) -> Day:
        return solomon.first_customers("r101", customers)

    def is_saturated(self, **levels: Any) -> bool:
        return (levels["limit"], levels["capacity"]) in _SATURATED

    def _layout(self, levels: Levels) -> str:
        return f"r101-{levels.get('customers', CUSTOMERS)}"

    def _names_layout(self, layout: str) -> bool:
        return layout.startswith("r101-")

    def _instance_name(self, levels: Levels, marks: Mapping[str, str]) -> str:
        parts = [
            self.name,
            marks.get("duration_limit", levels["limit"]),
            f"q{levels['capacity']:g}",
            levels["variability"],
            f"n{levels['customers']}" if "customers" in levels else "",
            marks.get("vehicles"),
        ]
        return "-".join(filter(None, parts))

    def _levels_of(self, instance: Instance) -> Levels | None:
        is_r101 = solomon.is_on("r101", instance)
        return {"customers": instance.days[0].customers} if is_r101 else None


FAMILY = Vrpsd()
