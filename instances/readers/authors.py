"""The day files and scenario files that Dastpak, Errico and Jabali published with their code."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from orbench.core.demand import LEVELS
from orbench.core.instance import Day
from orbench.instances.readers.contents import Contents, check_customers, check_days
from orbench.instances.readers.notes import Notes
from orbench.instances.readers.text import decode_text
from orbench.support.arrays import Floats
from orbench.support.errors import InputError
from orbench.support.files import read_bytes
from orbench.support.limits import (
    MAX_CUSTOMERS,
    MAX_MAGNITUDE,
    MAX_SCENARIOS,
    MAX_VEHICLES,
    positive_number,
    whole_number,
)
from orbench.support.parsing import quoted

_X = 1
_Y = 2
_EXPECTED_DEMAND = 4
_REMEDY = "Correct it, or fetch the file again."


def read_scenarios(path: Path) -> Floats:
    """The actual demands in a scenario file, (scenarios, customers), in the order of their keys."""
    content = _load(decode_text(read_bytes(path), path, None, Notes()), path)
    if not _holds_scenarios(content):
        raise InputError(
            f"{path} is not a scenario file. It must be a JSON object of scenario number "
            "to an object of customer number to demand."
        )
    whole_number(f"number of scenarios in {path}", len(content), 1, MAX_SCENARIOS)
    scenarios = _by_number(content, str(path))
    first = next(iter(scenarios))
    size = whole_number(
        f"number of customers in scenario {first} of {path}",
        len(scenarios[first]),
        1,
        MAX_CUSTOMERS,
    )
    rows = []
    for number, scenario in scenarios.items():
        where = f"{path}, scenario {number}"
        demands = _by_number(scenario, where)
        if len(demands) != size:
            raise InputError(
                f"{where}: {len(demands)} customers, but scenario {first} has {size}. {_REMEDY}"
            )
        if missing := set(range(size)) - set(demands):
            raise InputError(
                f"{where}: customer {min(missing)} is missing; they are numbered from 0. {_REMEDY}"
            )
        rows.append(
            [
                _number(value, f"{where}: the demand of customer {key}")
                for key, value in demands.items()
            ]
        )
    return np.array(rows, float)


def read_days(text: str, path: Path) -> Contents:
    content = _load(text, path)
    if _holds_scenarios(content):
        raise InputError(
            f"{path} holds demand scenarios and no customers. "
            "Use it with `orbench generate --family vrpsd --scenarios-from FILE`."
        )
    entries = [content] if isinstance(content, dict) else content
    if not entries or not isinstance(entries[0], dict) or "Config" not in entries[0]:
        raise InputError(
            f"{path} is JSON, but not a list of days with 'Config' and 'Customers'. "
            "Save your own customers as CSV."
        )
    check_days(len(entries), path)
    days = []
    fleets = []
    for number, entry in enumerate(entries):
        where = f"{path}, day {number}"
        try:
            fleets.append(_fleet(entry["Config"]))
            days.append(_day(entry["Config"], entry["Customers"]))
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        except KeyError as error:
            raise InputError(f"{where}: {error} is missing. {_REMEDY}") from None
        except (TypeError, ValueError, IndexError, OverflowError):
            raise InputError(
                f"{where}: 'Config' or 'Customers' has the wrong shape. {_REMEDY}"
            ) from None
        if fleets[-1] != fleets[0]:
            raise InputError(
                f"{where}: vehicles, capacity and duration limit are {fleets[-1]}, but "
                f"{fleets[0]} on day 0. An instance has one fleet, so split the file."
            )
    vehicles, capacity, duration = fleets[0]
    return Contents(
        format="VRP-VCSD",
        days=days,
        vehicles=vehicles,
        capacity=capacity,
        duration=duration,
        demand=LEVELS["vcsd"],
    )


def _fleet(config: dict[str, Any]) -> tuple[int, float, float]:
    vehicles = whole_number("number of vehicles (m)", _whole(config["m"]), 1, MAX_VEHICLES)
    capacity = positive_number("capacity", config["capacity"])
    return vehicles, capacity, positive_number("duration limit", config["duration_limit"])


def _day(config: dict[str, Any], customers: list[list[Any]]) -> Day:
    count = whole_number(
        "number of real customers (real_n)", _whole(config["real_n"]), 0, len(customers)
    )
    check_customers(count, "real_n")
    x, y = (_number(value, "the depot's location", -MAX_MAGNITUDE) for value in config["depot"])
    points = [(x, y)]
    demands = [0.0]
    for number, row in enumerate(customers[:count]):
        x, y = (
            _number(row[axis], f"the location of customer {number}", -MAX_MAGNITUDE)
            for axis in (_X, _Y)
        )
        points.append((x, y))
        demands.append(_number(row[_EXPECTED_DEMAND], f"the expected demand of customer {number}"))
    return Day(np.array(demands), np.array(points))


def _load(text: str, path: Path) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        content: dict[str, Any] = {}
        for key, value in pairs:
            if key in content:
                raise InputError(f"{path} has the key {quoted(key)} twice in one object. {_REMEDY}")
            content[key] = value
        return content

    try:
        return json.loads(text, object_pairs_hook=without_repeats)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is cut short or is not valid JSON ({error}). {_REMEDY}") from None


def _holds_scenarios(content: Any) -> bool:
    return (
        isinstance(content, dict)
        and bool(content)
        and all(isinstance(each, dict) for each in content.values())
    )


def _by_number(content: dict[str, Any], where: str) -> dict[int, Any]:
    numbered = {}
    for key, value in content.items():
        if not key.isdecimal() or len(key) > 18 or int(key) in numbered:
            raise InputError(
                f"{where}: the key {quoted(key)} is not a whole number of its own. {_REMEDY}"
            )
        numbered[int(key)] = value
    return dict(sorted(numbered.items()))


def _number(value: Any, what: str, lowest: float = 0.0) -> float:
    if type(value) not in (int, float) or not lowest <= value <= MAX_MAGNITUDE:
        raise InputError(
            f"{what} is {json.dumps(value)[:40]}, not a number from {lowest:g} "
            f"to {MAX_MAGNITUDE:g}. {_REMEDY}"
        )
    return float(value)


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value
