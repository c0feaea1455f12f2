"""The days of each training round, with their plans. A resumed run gets the same ones."""

from functools import lru_cache
from math import exp, log

from orbench.core.randomness import Stream, derive, stream_key, uniform
from orbench.solvers.decqn.design import Design
from orbench.solvers.decqn.solver import SINGLE_DAY_EFFORT
from orbench.solvers.decqn.training.days import DaySource, DrawnDay, TrainingDay, training_day
from orbench.solvers.decqn.training.settings import TrainingSettings
from orbench.solvers.routes.planning import Routes, guiding_routes

# Branches of the training and validation streams.
DAYS = 0
EPISODES = 1
SAMPLE_DAYS = 2
_PICKS = 3
_PLANS = 4

_DAYS_PER_ROUND = 16
_EPISODES_PER_NEW_DAY = 16
# A plan costs as much as dozens of episodes, so its day stays longer, among more others.
_EPISODES_PER_NEW_PLAN = 256
_PLANNED_DAYS = 512
_EFFORT_RANGE = (0.4, 4.0)  # times `plan_effort`, so that the network meets poor and good plans
_PLANS_PER_RECURRING_DAY = 4


class DayPool:
    def __init__(self, draw: DaySource, design: Design, settings: TrainingSettings) -> None:
        self._draw = draw
        self._design = design
        self._settings = settings
        self._recurring_plans: dict[tuple[str, int], Routes] = {}
        kept = _PLANNED_DAYS + _DAYS_PER_ROUND if design.reads_plan else _DAYS_PER_ROUND
        self.day = lru_cache(maxsize=kept)(self._make_day)

    def for_round(self, episodes_before: int, episodes: int) -> list[TrainingDay]:
        places = range(min(episodes, _DAYS_PER_ROUND))
        if not self._design.reads_plan:
            return [self.day(episodes_before // _EPISODES_PER_NEW_DAY + place) for place in places]
        made = episodes_before // _EPISODES_PER_NEW_PLAN + _DAYS_PER_ROUND
        key = self._key(_PICKS, episodes_before)
        ages = [int(uniform(key, place) * min(made, _PLANNED_DAYS)) for place in places]
        return [self.day(made - 1 - age) for age in ages]

    def _key(self, *branches: int) -> int:
        return stream_key(self._settings.seed, Stream.TRAINING, *branches)

    def _make_day(self, number: int) -> TrainingDay:
        key = self._key(DAYS, number)
        drawn = self._draw(key)
        routes = self._routes(drawn, derive(key, _PLANS)) if self._design.reads_plan else ()
        return training_day(drawn.problem, self._design, routes)

    def _routes(self, drawn: DrawnDay, key: int) -> Routes:
        """A day that comes up again and again gets a few plans, which can then be better."""
        effort = self._settings.plan_effort
        if not drawn.recurs_as:
            least, most = _EFFORT_RANGE
            factor = least * exp(uniform(key, 0) * log(most / least))
            return guiding_routes(drawn.problem, key, factor * effort)
        variant = int(uniform(key, 0) * _PLANS_PER_RECURRING_DAY)
        if (drawn.recurs_as, variant) not in self._recurring_plans:
            self._recurring_plans[drawn.recurs_as, variant] = guiding_routes(
                drawn.problem,
                self._key(_PLANS, variant),
                SINGLE_DAY_EFFORT * effort,
                standing=variant % 2 == 1,
            )
        return self._recurring_plans[drawn.recurs_as, variant]
