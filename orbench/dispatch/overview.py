"""The summary that comes before the sheets: who does how much, and who will be missed."""

from collections.abc import Iterable

import numpy as np

from orbench.core import rules
from orbench.dispatch.clock import amount
from orbench.dispatch.misses import why_unplanned
from orbench.dispatch.sheet import LIKELY, DayPlan, RouteSheet

FLEET_COLUMNS = ("vehicle", "stops", "expected volume", "driving", "leaves", "back")
_SAFE_PROMISE = 0.95
_MOST_BIG_PICKUPS = 5


def headline(plan: DayPlan) -> list[str]:
    day = plan.day
    used = [sheet for sheet in plan.sheets if sheet.lines]
    driving = day.clock.length(sum(sheet.driving for sheet in used))
    volume, demand = expected_volume(plan)
    unit = f" {day.morning.unit}".rstrip()
    sentences = [
        f"Vehicles used: {len(used)} of {len(plan.sheets)}. Pickups planned: {len(plan.planned)} "
        f"of {len(plan.chances)}. Expected driving: {driving}.",
        f"Expected volume {amount(volume)} of {amount(demand)}{unit}; {volume_range(plan)} on "
        "nine days in ten.",
    ]
    if day.has_begun:
        so_far = f"Collected so far: {amount(day.collected)}{unit}."
        sentences.insert(0, f"The rest of the day, as of {day.clock.show(day.now)}. {so_far}")
    return sentences


def expected_volume(plan: DayPlan) -> tuple[float, float]:
    """What will be collected, and what there is."""
    return float(plan.outcome.volume.sum()), float(plan.outcome.demand.sum())


def volume_range(plan: DayPlan) -> str:
    return " to ".join(map(amount, np.quantile(plan.outcome.totals, [0.05, 0.95]).tolist()))


def fleet_row(plan: DayPlan, sheet: RouteSheet) -> list[str]:
    clock = plan.day.clock
    van = plan.day.vans[sheet.vehicle]
    if van.errand is None:
        return [van.id, "0", "", "", "", ""]
    leaves = van.errand.leaves if van.first_left is None else van.first_left
    figures = [amount(sheet.volume), clock.length(sheet.driving)]
    times = [clock.show(leaves), clock.show(sheet.lines[-1].time)]
    return [van.id, str(len(sheet.pickups)), *figures, *times]


def why_missed(plan: DayPlan, node: int) -> str:
    if node in plan.planned:
        return "On a sheet, but time usually runs out first."
    return why_unplanned(plan.day, node)


def remarks(plan: DayPlan) -> list[str]:
    """What the dispatcher should know before the vehicles leave, the gravest first."""
    promised = [node for node in plan.chances if plan.day.pickups[node].promised]
    broken = [node for node in promised if plan.chances[node] < LIKELY]
    at_risk = [node for node in promised if LIKELY <= plan.chances[node] < _SAFE_PROMISE]
    missed = [node for node in plan.unlikely if node not in broken]
    sentences = _by_reason(plan, "Promise cannot be kept", broken)
    if at_risk:
        sentences.append(f"Promise at risk: {_names(plan, at_risk)}. Time may run out first.")
    if promised and not sentences:
        sentences.append(f"Every promise is planned: {_names(plan, promised)}.")
    sentences += _by_reason(plan, "Unlikely to be reached", missed)
    if not plan.unlikely:
        sentences.append("Unlikely to be reached: nobody.")
    return sentences + _big_pickups(plan)


def _by_reason(plan: DayPlan, heading: str, nodes: Iterable[int]) -> list[str]:
    groups: dict[str, list[int]] = {}
    for node in nodes:
        groups.setdefault(why_missed(plan, node), []).append(node)
    return [f"{heading}: {_names(plan, group)}. {why}" for why, group in groups.items()]


def _names(plan: DayPlan, nodes: Iterable[int]) -> str:
    def name(node: int) -> str:
        chance = plan.chances[node]
        return plan.day.ids[node] + (f" ({chance:.0%})" if 0 < chance < _SAFE_PROMISE else "")

    return ", ".join(map(name, nodes))


def _big_pickups(plan: DayPlan) -> list[str]:
    """Those that do not fit into the vehicle that goes there, or else into the largest."""
    day = plan.day
    capacities = dict.fromkeys(plan.chances, day.instance.capacity) | {
        line.node: rules.capacity_of(day.problem, sheet.vehicle)
        for sheet in plan.sheets
        for line in sheet.pickups
    }
    demand = plan.outcome.demand
    big = [node for node, size in capacities.items() if not rules.fits(demand[node], size, size)]
    big.sort(key=lambda node: -demand[node])
    sentences = [
        f"{day.ids[node]} alone is {amount(round(demand[node] / capacities[node], 2))} loads. "
        f"Expect to collect {amount(plan.outcome.volume[node])} of its {amount(demand[node])}."
        for node in big[:_MOST_BIG_PICKUPS]
    ]
    if rest := big[_MOST_BIG_PICKUPS:]:
        sentences.append(f"Also more than one load: {', '.join(day.ids[node] for node in rest)}.")
    return sentences
