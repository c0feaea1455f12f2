"""`rollout-decqn`: tries the network's best few actions on sampled futures before it takes one."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orbench.arrays import Floats, Ints
from orbench.jit import compiled, inline, kernel
from orbench.parameters import parameter
from orbench.policy import Policy
from orbench.problem import DEPOT, Problem, sample_scenario
from orbench.randomness import derive
from orbench.simulator import NOBODY, State, advance, blank_state, copy_episode
from orbench.solvers.decqn.model import Model
from orbench.solvers.decqn.network import (
    Network,
    NetworkPolicy,
    best_node,
    only_action,
    score_actions,
    volume_to_come,
)
from orbench.solvers.decqn.solver import DecqnParameters, DecqnSolver
from orbench.solvers.decqn.view import View, choose_targets, expected_load

_LUCK = 0.5  # about how much of an unexpected unit of demand ends up served
_TO_THE_END = 0
_SHORT_FUTURE = 20  # decisions
_FEWEST_FUTURES = 4  # before a candidate can overrule the network
_NEGLIGIBLE = (
    0.15  # as a share of the doubt: candidates that tie this closely are not worth telling apart
)
_OPTIMISM = 2.0  # in standard deviations
_MOST_SHARE = 4  # how many times its even share of the futures a candidate can get


@dataclass(frozen=True)
class RolloutParameters(DecqnParameters):
    candidates: int = parameter(11, "actions that are tried", minimum=1, maximum=101)
    samples: int = parameter(
        48, "futures for each, on average; a long one counts as several", minimum=1, maximum=100_000
    )
    horizon: int = parameter(
        45,
        "decisions before the network's value stands in; 0 plays to the end",
        minimum=0,
        maximum=10**9,
    )
    doubt: float = parameter(
        0.6, "assumed error of the network's values, in typical demands", minimum=0, maximum=1e6
    )


class Trials(NamedTuple):
    samples: int
    horizon: int
    doubt: float
    # Working space. Candidate 0 is the network's own choice, and gains are relative to it.
    future: State
    demands: Floats  # (nodes,)
    nodes: Ints  # (candidates,)
    prior: Floats  # (candidates,) the gain according to the network
    total: Floats  # (candidates,) of the sampled gains
    squares: Floats  # (candidates,)
    tried: Ints  # (candidates,)
    own: Floats  # (futures,) what the network's choice serves in each, or NaN


@inline
def _shortlist(view: View, network: Network, trials: Trials, count: int, best: float) -> None:
    for candidate in range(count):
        slot = 0
        for other in range(len(network.values)):
            slot = other if network.values[other] > network.values[slot] else slot
        trials.nodes[candidate] = view.actions[slot]
        # Training seldom tries the actions that look bad, so the network overstates how bad they are.
        trials.prior[candidate] = (
            max(network.values[slot] - best, -0.5 * trials.doubt) * view.units.demand
        )
        trials.total[candidate] = trials.squares[candidate] = trials.tried[candidate] = 0
        network.values[slot] = -np.inf


@compiled
def _outcome(
    problem: Problem, view: View, network: Network, trials: Trials, node: int, horizon: int
) -> float:
    """What `trials.future` serves if it goes to `node` and then follows the network."""
    future, steps = trials.future, 1
    advance(problem, future, 0, node, trials.demands)
    while future.vehicle[0] != NOBODY and steps != horizon:
        advance(problem, future, 0, best_node(problem, view, network, future, 0), trials.demands)
        steps += 1
    served = future.served[0]
    # A control variate with mean zero: meeting larger demands than expected is luck, not merit.
    for customer in range(len(trials.demands)):
        served -= (
            future.revealed[0, customer]
            * _LUCK
            * (trials.demands[customer] - problem.expected_demand[customer])
        )
    if future.vehicle[0] != NOBODY:
        served += volume_to_come(problem, view, network, future, 0)
        for vehicle in range(problem.vehicles):
            if vehicle != future.vehicle[0] and future.position[0, vehicle] != DEPOT:
                served += expected_load(
                    problem, future, 0, future.position[0, vehicle], future.room[0, vehicle]
                )[0]
    return served


@inline
def _belief(trials: Trials, candidate: int, doubt: float) -> tuple[float, float]:
    """Mean and standard deviation of a candidate's gain, weighing the samples against the network.

    Taking the best sample mean alone would mostly pick the luckiest candidate.
    """
    count = trials.tried[candidate]
    if count == 0 or doubt == 0:
        return trials.prior[candidate], doubt
    mean = trials.total[candidate] / count
    # One imagined deviation of size `doubt` keeps a few equal samples from looking certain.
    noise = (max(trials.squares[candidate] - count * mean**2, 0.0) + doubt**2) / count**2
    weight = doubt**2 / (doubt**2 + noise)
    return weight * mean + (1 - weight) * trials.prior[candidate], np.sqrt(weight * noise)


@inline
def _leader(trials: Trials, count: int, doubt: float) -> tuple[int, float]:
    leader, lead = 0, 0.0
    for candidate in range(1, count):
        gain = _belief(trials, candidate, doubt)[0]
        if gain > lead and trials.tried[candidate] >= min(_FEWEST_FUTURES, len(trials.own)):
            leader, lead = candidate, gain
    return leader, lead


@inline
def _most_promising(trials: Trials, count: int, doubt: float) -> int:
    """The candidate that the next future is spent on, or 0 if none could still take the lead."""
    leader, lead = _leader(trials, count, doubt)
    chosen, best = 0, _NEGLIGIBLE * doubt
    for candidate in range(1, count):
        gain, error = _belief(trials, candidate, doubt)
        # Its doubt, less the margin that would have to vanish. The leader's margin is over the network's choice.
        chance = _OPTIMISM * error - (0.5 * gain if candidate == leader else lead - gain)
        if trials.tried[candidate] < len(trials.own) and chance > best:
            chosen, best = candidate, chance
    return chosen


@inline
def _leaves_nothing(
    problem: Problem,
    view: View,
    network: Network,
    trials: Trials,
    state: State,
    episode: int,
    key: int,
) -> bool:
    """Whether the network's own choice serves everybody in a few whole futures, so that little can be gained."""
    for sample in range(_FEWEST_FUTURES):
        sample_scenario(problem, derive(key, -1 - sample), trials.demands)
        copy_episode(state, episode, trials.future, 0)
        _outcome(problem, view, network, trials, trials.nodes[0], _TO_THE_END)
        for customer in range(len(trials.demands)):
            if trials.future.available[0, customer]:
                return False
    return True


@kernel
def _decide(
    problem: Problem, view: View, network: Network, trials: Trials, state: State, nodes: Ints
) -> None:
    doubt = trials.doubt * view.units.demand
    for episode in range(len(nodes)):
        if state.vehicle[episode] == NOBODY:
            continue
        allowed = choose_targets(problem, view, state, episode)
        if allowed == 1:
            nodes[episode] = only_action(view)
            continue
        best = network.values[score_actions(problem, view, network, state, episode)]
        count = min(allowed, len(trials.nodes))
        _shortlist(view, network, trials, count, best)
        key = derive(state.key[episode], state.decisions[episode])
        trials.own[:] = np.nan
        settled = _leaves_nothing(problem, view, network, trials, state, episode, key)
        budget = 0.0 if settled else 1.0 * trials.samples * (count - 1)
        while budget > 0:
            candidate = _most_promising(trials, count, doubt)
            if candidate == 0:
                break
            sample = trials.tried[candidate]
            sample_scenario(problem, derive(key, sample), trials.demands)
            if np.isnan(trials.own[sample]):
                copy_episode(state, episode, trials.future, 0)
                trials.own[sample] = _outcome(
                    problem, view, network, trials, trials.nodes[0], trials.horizon
                )
            copy_episode(state, episode, trials.future, 0)
            gain = (
                _outcome(problem, view, network, trials, trials.nodes[candidate], trials.horizon)
                - trials.own[sample]
            )
            trials.total[candidate] += gain
            trials.squares[candidate] += gain**2
            trials.tried[candidate] += 1
            # Long futures cost more and tell less, so the morning gets fewer of them.
            budget -= max(
                (trials.future.decisions[0] - state.decisions[episode]) / _SHORT_FUTURE, 1.0
            )
        nodes[episode] = trials.nodes[_leader(trials, count, doubt)[0]]


class RolloutPolicy(NetworkPolicy):
    def __init__(self, problem: Problem, model: Model, parameters: RolloutParameters) -> None:
        super().__init__(problem, model.design, model.weights)
        nodes, tried = np.zeros((2, parameters.candidates), np.int64)
        prior, total, squares = np.zeros((3, parameters.candidates))
        self.trials = Trials(
            parameters.samples, parameters.horizon, parameters.doubt, blank_state(problem, 1), np.zeros(problem.nodes),
            nodes, prior, total, squares, tried, np.zeros(_MOST_SHARE * parameters.samples),
        )  # fmt: skip

    def decide(self, state: State) -> Ints:
        nodes = np.zeros(len(state.vehicle), np.int64)
        _decide(self.problem, self.view, self.network, self.trials, state, nodes)
        return nodes


class RolloutSolver(DecqnSolver):
    name = "rollout-decqn"
    summary = "DecQN, with its best few actions tried on sampled futures."
    Parameters = RolloutParameters
    default_episodes = 10
    chunk_episodes = 5

    def prepare(self, problem: Problem, seed: int) -> Policy:
        return RolloutPolicy(problem, self.model, self.parameters)
