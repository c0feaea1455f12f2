"""Who may still call, what a vehicle's time is then worth, and where it had best wait."""

from typing import NamedTuple

import numpy as np

from orbench.core.news import News, PastCalls
from orbench.core.problem import DEPOT, Problem
from orbench.core.rules import driving_time
from orbench.solvers import rule_tables
from orbench.solvers.routes.draws import GOLDEN_RATIO
from orbench.support.arrays import Floats, Ints, Singles

_MOST_CALLERS = 256  # a larger forecast serves no more calls on the past days of Vienna
_DRAWS = 32  # of the rest of the day, for a price
_PRIOR_SHARE = 0.1  # without past days, one call is assumed in so much of a day before it began


class Forecast(NamedTuple):
    """Possible callers, from the first who can be served to the last."""

    ready: Floats  # (callers,) when each has called and is open
    loads: Floats  # (callers,)
    service: Floats  # (callers,)
    time_to: Singles  # (nodes, callers) driving times
    time_from: Singles  # (nodes, callers)
    rate: float  # how many calls each stands for today


def make_forecast(news: News, calls_so_far: int, nodes: Ints, now: float) -> Forecast:
    """For some `nodes` of the day. It leaves out callers whom no vehicle could serve."""
    past = news.past_calls or _like_today(news, calls_so_far, now)
    pool = past.pool
    service = pool.service_time if len(pool.service_time) else np.zeros(pool.nodes)
    ready = np.maximum(past.calls, pool.opens) if len(pool.opens) else past.calls
    in_time = ready + pool.return_time <= news.problem.duration_limit
    callers = np.flatnonzero((past.calls > now) & in_time & (pool.expected_demand > 0))
    callers = callers[np.argsort(ready[callers], kind="stable")]
    kept = callers[np.linspace(0, len(callers) - 1, min(len(callers), _MOST_CALLERS)).astype(int)]
    return Forecast(
        ready=ready[kept].astype(np.float64),
        loads=pool.expected_demand[kept],
        service=service[kept],
        time_to=past.time_to[np.ix_(nodes, kept)].astype(np.float32),
        time_from=past.time_from[np.ix_(nodes, kept)].astype(np.float32),
        rate=len(callers) / max(len(kept), 1) / past.days,
    )


def _like_today(news: News, calls_so_far: int, now: float) -> PastCalls:
    """Callers like today's customers, all day long and at the rate of the calls so far."""
    problem = news.problem
    day = problem.duration_limit
    calls_in_a_day = day * (calls_so_far + 1) / (now + _PRIOR_SHARE * day)
    driving = rule_tables.driving_times(problem)
    # A caller is about as far from the customer whom it is like as that one's nearest neighbour.
    np.fill_diagonal(driving, np.inf)
    np.fill_diagonal(driving, driving.min(axis=1))
    calls = now + (day - now) * (GOLDEN_RATIO * np.arange(problem.nodes) % 1)
    if news.caller is not None and now == news.time:
        calls[news.caller] = 0.0  # else passing its place would look better than serving it
    return PastCalls(
        pool=problem,
        days=max(problem.nodes - 1, 1) / calls_in_a_day * day / max(day - now, _PRIOR_SHARE * day),
        calls=np.where(calls <= rule_tables.closing_times(problem), calls, 0.0),
        time_to=driving,
        time_from=driving.T,
    )


class Requests(NamedTuple):
    """Customers who compete for the fleet's time."""

    loads: Floats
    times: Floats  # that each would take


def price_of_time(
    callers: Requests, rate: float, known: Requests, time: float, rng: np.random.Generator
) -> float:
    """The volume that one more unit of `time` would bring, as a mean over draws of the calls.

    Each draw fills the time like a knapsack, by volume for time, and the first request that does
    not fit sets the price. It counts by the calls' share of the knapsack: known customers need no
    time kept free, since the routes can give them up when a better call comes.
    """
    if not len(callers.loads):
        return 0.0
    loads = np.concatenate([callers.loads, known.loads])
    times = np.concatenate([callers.times, known.times])
    counts = np.ones((_DRAWS, len(loads)))
    counts[:, : len(callers.loads)] = rng.poisson(rate, (_DRAWS, len(callers.loads)))
    order = np.argsort(times / loads, kind="stable")
    taken = (counts * times)[:, order]
    by_all = taken.cumsum(axis=1)
    by_calls = (taken * (order < len(callers.loads))).cumsum(axis=1)
    draws = np.flatnonzero(by_all[:, -1] > time)
    first = (by_all[draws] > time).argmax(axis=1)
    shares = by_calls[draws, first] / by_all[draws, first]
    return float(shares @ (loads / times)[order[first]] / _DRAWS)


def is_better_placed(
    problem: Problem, forecast: Forecast, here: int, now: float, room: float
) -> bool:
    """Whether a vehicle gets to its next caller sooner by waiting `here` than at the depot."""
    to_depot = driving_time(problem, here, DEPOT) + problem.unload_time
    out = forecast.time_to[DEPOT]
    from_depot = np.maximum(forecast.ready, now + to_depot) + out
    way = np.where(forecast.loads <= room, forecast.time_to[here], to_depot + out)
    from_here = np.maximum(forecast.ready, now) + way
    # Any arrival that is too late is as bad as the last that is in time.
    last = problem.duration_limit - forecast.service - forecast.time_from[DEPOT]
    lead = np.minimum(from_depot, last) - np.minimum(from_here, last)
    chance_to_be_next = np.exp(-forecast.rate / problem.vehicles * np.arange(len(lead)))
    return bool(lead @ chance_to_be_next > 0)
