"""Simulated annealing on sampled days, for volume where time is short and else for driving."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from orbench.solvers.routes.improving import Pass
from orbench.solvers.routes.lanes import RoutePrices
from orbench.solvers.routes.plan import Plan
from orbench.solvers.routes.search import RouteSearch

Span = tuple[float, float]  # from the start of an annealing to its end

_MOST_STEPS = 150
_LEAST_MOVES_IN_A_STEP = 500
_BLUR_ENDS = 0.85


@dataclass(frozen=True)
class VolumeSchedule:
    """A price on time and blurred deadlines lead the search across plans that serve the same."""

    temperature: Span = (0.17, 0.014)  # in typical demands
    time_price: Span = (0.65, 0.03)  # as a share of what time is worth
    blur: float = 0.05  # at the start, as a share of the shift
    blocks: Span = (1, 5)


FRESH = VolumeSchedule()
REHEAT = VolumeSchedule((0.07, 0.012), (0.5, 0.03), 0.02, (2, 6))
COOL = VolumeSchedule((0.02, 0.002), (0.03, 0.02), 0.0, (8, 16))


@dataclass(frozen=True)
class DrivingSchedule:
    """Driving starts dear, so that early on a rare loss of volume is no barrier."""

    temperature: Span  # in mean legs
    driving_price: Span  # times the final one
    blocks: Span


SHAPE = DrivingSchedule((0.3, 0.005), (30.0, 1.0), (1, 8))
REFINE = DrivingSchedule((0.04, 0.002), (3.0, 1.0), (4, 24))


def geometric(span: Span, progress: float) -> float:
    start, end = span
    return float(start * (end / start) ** progress)


def _linear(span: Span, progress: float) -> float:
    start, end = span
    return start + (end - start) * progress


def _steps(moves: float) -> list[float]:
    """The progress from 0 to 1 at each step. Each step meets other scenarios."""
    count = min(_MOST_STEPS, 10 + int(moves) // _LEAST_MOVES_IN_A_STEP)
    return np.linspace(0, 1, count).tolist()


def anneal_for_volume(
    search: RouteSearch, plan: Plan, moves: float, schedule: VolumeSchedule
) -> Iterator[float]:
    """Improves the plan in place, and yields its progress after each step."""
    fleet = search.forecast.fleet
    shifts = fleet["end"] - fleet["time"]
    shift = float(shifts.max(initial=0.0, where=np.isfinite(shifts)))
    steps = _steps(moves)
    for progress in steps:
        temperature = search.units.demand * geometric(schedule.temperature, progress)
        prices = search.prices()._replace(
            time=search.units.rate * _linear(schedule.time_price, progress),
            idle_stop=temperature,
            blur=schedule.blur * shift * max(1 - progress / _BLUR_ENDS, 0.0),
        )
        blocks = int(_linear(schedule.blocks, progress**2))
        run = Pass(int(moves / len(steps)), blocks, prices, search.volume_noise(), temperature)
        search.improve(plan, run)
        yield progress


def anneal_for_driving(
    search: RouteSearch, plan: Plan, moves: float, schedule: DrivingSchedule
) -> None:
    """Improves in place a plan that serves nearly everything."""
    legs = sum(len(stops) + 1 for stops in plan.routes() if len(stops))
    _, driving = search.expectation(plan)
    mean_leg = driving / max(legs, 1)
    steps = _steps(moves)
    for progress in steps:
        price = search.driving_price * geometric(schedule.driving_price, progress)
        temperature = price * mean_leg * geometric(schedule.temperature, progress)
        prices = RoutePrices(driving=price, idle_stop=temperature)
        blocks = int(_linear(schedule.blocks, progress**2))
        noise = price * search.driving_noise()
        search.improve(plan, Pass(int(moves / len(steps)), blocks, prices, noise, temperature))
