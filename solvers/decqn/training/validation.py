"""Scores weights on days and demands that no run trains or is tested on."""

from collections.abc import Iterator
from functools import cache
from math import ceil
from typing import NamedTuple

import numpy as np

from orbench.core.policy import play
from orbench.core.randomness import Stream, derive_keys, stream_key
from orbench.core.scenario import sample_scenario
from orbench.solvers.decqn.design import Design, Weights
from orbench.solvers.decqn.network import NetworkPolicy
from orbench.solvers.decqn.training.days import DaySource
from orbench.solvers.decqn.training.pool import DAYS, EPISODES
from orbench.solvers.decqn.training.settings import TrainingSettings
from orbench.solvers.routes.planning import Routes, guiding_routes

_EPISODES_PER_DAY = 4
_SEED = 0  # the same for all runs, so that their scores compare


class Score(NamedTuple):
    served: float
    share: float  # of the expected demand


class Validation:
    def __init__(self, draw: DaySource, design: Design, settings: TrainingSettings) -> None:
        self._draw = draw
        self._design = design
        self._plan_effort = settings.plan_effort
        days = range(ceil(settings.validation_episodes / _EPISODES_PER_DAY))
        self._day_keys = derive_keys(stream_key(_SEED, Stream.VALIDATION, DAYS), days).tolist()
        self._routes = cache(self._plan)

    def score(self, weights: Weights) -> Score:
        return Score(*np.mean(list(self._scores(weights)), axis=0).tolist())

    def _plan(self, key: int) -> Routes:
        if not self._design.reads_plan:
            return ()
        return guiding_routes(self._draw(key).problem, key, self._plan_effort)

    def _scores(self, weights: Weights) -> Iterator[Score]:
        for number, key in enumerate(self._day_keys):
            problem = self._draw(key).problem
            keys = derive_keys(
                stream_key(_SEED, Stream.VALIDATION, EPISODES, number), range(_EPISODES_PER_DAY)
            )
            policy = NetworkPolicy(problem, self._design, weights, self._routes(key))
            served = play(problem, policy, sample_scenario(problem, keys), keys).served.mean()
            yield Score(served, served / (problem.expected_demand.sum() or 1.0))
