"""The 216 instances of Goodson, Ohlmann and Thomas, with reconstructed fleets and limits."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from orbench.core.day import Day
from orbench.core.demand import LEVELS
from orbench.core.family import Family, Levels
from orbench.core.instance import Instance
from orbench.instances.families import dastpak, solomon, vrpsd
from orbench.support.errors import InputError

# Their own settings are not published. These are the number of routes, and the length of the
# longest, in a solution of the deterministic problem with a capacity of 100.
_FLEETS = {
    "r101": {25: (4, 114.1), 50: (8, 119.3), 75: (11, 137.4), 100: (15, 126.5)},
    "c101": {25: (5, 90.5), 50: (9, 90.5), 75: (14, 132.6), 100: (19, 127.1)},
}
_SHARES_OF_LONGEST_ROUTE = {"short": 0.75, "medium": 1.25, "long": 1.75}
_SIZES = (25, 50, 75, 100)


class Goodson(Family):
    name = "goodson"
    title = "reconstructed Goodson"
    factors = {
        "map": tuple(_FLEETS),
        "customers": _SIZES,
        "limit": tuple(_SHARES_OF_LONGEST_ROUTE),
        "capacity": dastpak.CAPACITIES,
        "variability": vrpsd.VARIABILITIES,
    }
    fixed_customers = True
    caveat = (
        "The fleets and limits of goodson are reconstructed. Published figures apply only to R101 "
        "with 75 customers, which is vrpsd."
    )

    def rules(self, **levels: Any) -> dict[str, Any]:
        if levels["customers"] not in _SIZES:
            raise InputError(f"The goodson family has fleets only for {_SIZES} customers.")
        vehicles, longest_route = _FLEETS[levels["map"]][levels["customers"]]
        return {
            "vehicles": vehicles,
            "capacity": levels["capacity"],
            "duration_limit": round(_SHARES_OF_LONGEST_ROUTE[levels["limit"]] * longest_route, 3),
            "demand": LEVELS[levels["variability"]],
        }

    def day(self, rng: np.random.Generator, **levels: Any) -> Day:
        return solomon.first_customers(levels["map"], levels["customers"])

    def _layout(self, levels: Levels) -> str:
        return f"{levels['map']}-{levels['customers']}"

    def _names_layout(self, layout: str) -> bool:
        return layout.partition("-")[0] in _FLEETS

    def _instance_name(self, levels: Levels, marks: Mapping[str, str]) -> str:
        name = "{family}-{map}-n{customers}-{limit}-q{capacity:g}-{variability}"
        return "-".join([name.format(family=self.name, **levels), *marks.values()])

    def _levels_of(self, instance: Instance) -> Levels | None:
        for name in _FLEETS:
            if solomon.is_on(name, instance):
                return {"map": name, "customers": instance.days[0].customers}
        return None

    def _notice(self, levels: Levels) -> str:
        return self.caveat


FAMILY = Goodson()
