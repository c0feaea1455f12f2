"""Where training and validation days come from. Neither reads an instance's test scenarios."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from orbench.core.instance import Instance
from orbench.core.problem import Problem
from orbench.core.randomness import derive, uniform
from orbench.core.scenario import blank_scenario
from orbench.core.simulator import blank_state
from orbench.instances.families import fresh_days_for
from orbench.solvers.decqn.design import Design
from orbench.solvers.decqn.network import guided_view
from orbench.solvers.decqn.training.experience import EpisodeSpace
from orbench.solvers.decqn.training.settings import TrainingSettings
from orbench.solvers.decqn.view import View, make_view
from orbench.solvers.routes.planning import Routes
from orbench.support.errors import InputError
from orbench.support.progress import notify


class DrawnDay(NamedTuple):
    problem: Problem
    recurs_as: str = ""  # a name, if the very same day is drawn again and again


DaySource = Callable[[int], DrawnDay]
"""Draws a day from a random key."""


class TrainingDay(NamedTuple):
    problem: Problem
    view: View
    space: EpisodeSpace


def training_day(problem: Problem, design: Design, routes: Routes = ()) -> TrainingDay:
    space = EpisodeSpace(
        blank_state(problem, 2), blank_scenario(problem, 2), np.zeros(problem.vehicles)
    )
    return TrainingDay(problem, guided_view(problem, design, routes), space)


def days_like(instances: Sequence[Instance]) -> DaySource:
    """Fresh days where the customers' distribution is known, and else the instances' own."""

    def draw(key: int) -> DrawnDay:
        instance = instances[int(uniform(key, 0) * len(instances))]
        case = instance.case(int(uniform(key, 1) * len(instance.days)))
        if origin := fresh_days_for(instance):
            return DrawnDay(replace(case, day=origin.day(derive(key, 0))).problem())
        return DrawnDay(case.problem(), instance.name if len(instance.days) == 1 else "")

    return draw


def seen_days(instances: Sequence[Instance]) -> list[str]:
    """The digests of the instances' own days that `days_like` draws. Warns if those are tests."""
    digests = set()
    for instance in instances:
        if not fresh_days_for(instance):
            digests |= {instance.problem(day).digest for day in range(len(instance.days))}
            if not instance.has_fixed_customers:
                notify(
                    f"Warning: training draws the {len(instance.days)} days of {instance.name} "
                    "themselves, so results on them flatter, and are marked as seen in training. "
                    "Train on one set of days, and test on another."
                )
    return sorted(digests)


def design_for(settings: TrainingSettings, problems: Sequence[Problem]) -> Design:
    """The network that the settings ask for, scaled to a sample of days."""
    shape = Design(
        network=settings.network,
        targets=settings.targets,
        heatmap=settings.heatmap,
        vehicle_order=settings.vehicle_order,
        generalised=settings.generalised,
        value_stream=settings.value_stream,
        width=settings.width,
    )
    if settings.network == "universal":
        return replace(shape, candidate_features=46)
    if len({problem.vehicles for problem in problems}) > 1:
        raise InputError(
            "The paper's network has one fleet size. "
            "Train these instances apart, or use --network universal."
        )
    points = np.concatenate([problem.coordinates for problem in problems])
    units = [make_view(problem, replace(shape, network="universal")).units for problem in problems]
    left, bottom = points.min(axis=0)
    # On a grid of whole numbers the last row is as wide as the others.
    margin = 1.0 if (points == np.round(points)).all() else 0.0
    return replace(
        shape,
        vehicles=problems[0].vehicles,
        left=float(left),
        bottom=float(bottom),
        side=float(np.ptp(points, axis=0).max() + margin) or 1.0,
        time_unit=float(np.mean([unit.time for unit in units])),
        demand_unit=float(np.mean([unit.demand for unit in units])),
        customers=max(float(np.mean([problem.nodes - 1 for problem in problems])), 1.0),
    )
