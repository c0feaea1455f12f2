"""Makes the morning's plan by simulated annealing."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from orbench.arrays import Floats
from orbench.instance import Setting
from orbench.instances.vcsd import density_of
from orbench.problem import Problem
from orbench.solver import Setup, Solver
from orbench.solvers.routes.evaluation import Prices
from orbench.solvers.routes.outlook import Outlook, Terrain
from orbench.solvers.routes.plan import Plan
from orbench.solvers.routes.search import EVERYONE, Effort, Scratch, improve, value_routes

_STEPS = 150
_MOVES_PER_CUSTOMER = 11_000
_MOVES_FOR_A_STANDING_PLAN = 12_000_000
_FULL_SIZE = 60  # smaller days have so few plans that they need fewer moves for each customer


@dataclass(frozen=True)
class Schedule:
    """Each pair runs from the start of an annealing to its end."""

    temperature: tuple[float, float] = (0.17, 0.014)  # in typical demands
    time_price: tuple[float, float] = (0.65, 0.03)  # as a share of what time is worth
    blur: float = 0.05  # at the start, as a share of the duration limit
    blocks: tuple[int, int] = (1, 5)


REHEAT = Schedule((0.07, 0.012), (0.5, 0.03), 0.02, (2, 6))
POLISH = Schedule((0.02, 0.002), (0.03, 0.02), 0.0, (8, 16))


def daily_moves(customers: int) -> int:
    """The length of one annealing."""
    return 1 + int(_MOVES_PER_CUSTOMER * customers * min(customers / _FULL_SIZE, 1.0) ** 0.3)


class PlanningSolver(Solver):
    """A solver with an `effort` parameter that anneals a plan for each day."""

    default_episodes = 10
    default_days = 5
    chunk_episodes = 20
    needs_warm_up = True

    standing = False
    """Whether the same customers come every day. A plan that serves them all deserves a longer search."""

    def set_up(self, setting: Setting, models: Path | None) -> Setup:
        self.standing = setting.days == 1 and density_of(setting.layout) is None
        return Setup({"plan": "standing" if self.standing else "daily"})

    def planning_moves(self, problem: Problem) -> int:
        customers = problem.nodes - 1
        standing = (
            self.standing * _MOVES_FOR_A_STANDING_PLAN * min(customers / _FULL_SIZE, 1.0) ** 4
        )
        return int(self.parameters.effort * max(daily_moves(customers), standing))


def anneal(
    outlook: Outlook, terrain: Terrain, plan: Plan, scratch: Scratch, moves: int, schedule: Schedule
) -> Iterator[float]:
    """Improves the plan in place, and yields its progress from 0 to 1 after each step."""
    units, steps = terrain.units, min(_STEPS, 10 + moves // 500)
    (hot, cold), (dear, cheap), (few, many) = (
        schedule.temperature,
        schedule.time_price,
        schedule.blocks,
    )
    for progress in np.linspace(0, 1, steps).tolist():
        temperature = units.demand * hot * (cold / hot) ** progress
        blur = schedule.blur * outlook.duration_limit * max(1 - progress / 0.85, 0.0)
        prices = Prices(units.rate * (dear + (cheap - dear) * progress), temperature, blur)
        blocks = int(few + (many - few) * progress**2) if units.variability else 1
        improve(
            outlook,
            terrain,
            plan,
            scratch,
            Effort(1 + moves // steps, blocks, temperature, 0.0, prices),
            EVERYONE,
        )
        yield progress


def route_values(outlook: Outlook, plan: Plan, time_price: float = 0.0) -> Floats:
    """What each vehicle serves on average if the plan is driven as it is, (vehicles,)."""
    values = np.zeros(len(outlook.starts))
    value_routes(outlook, plan, Prices(time_price, 0.0, 0.0), values)
    return values
