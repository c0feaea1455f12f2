"""Dynamic programming over the simulator's states: a depth-first search that remembers their values.

An action is dropped as soon as it cannot match a better one, even if all demand within reach were served
in the outcomes that are left. That saves work and changes no value.
"""

from typing import NamedTuple

import numpy as np

from orbench.arrays import Floats, Ints
from orbench.jit import compiled, inline, kernel
from orbench.problem import DEPOT, Problem
from orbench.simulator import NOBODY, State, allowed, copy_episode, depart, next_vehicle, serve

FULL = -1
"""Stands for an action where the memory or the stack ran out."""


class Guide(NamedTuple):
    order: Ints  # (nodes, nodes) the actions to try at each node: the nearest customer first, the depot last
    latest: (
        Floats  # (nodes, nodes) after this time at the row, no way leads over the column and home
    )
    tolerance: float  # smaller differences in value are rounding errors


class Memory(NamedTuple):
    """A hash table with linear probing. A state is known by a hash of 128 bits."""

    keys: Ints  # (slots, 2); the first is 0 in an empty slot
    values: Floats  # (slots,) the volume that the best policy still expects to serve
    actions: Ints  # (slots,)
    vacancies: Ints  # (1,) how many more states may be stored


class Stack(NamedTuple):
    """The states on the path of the search, and how far each has got. All arrays are (depth,)."""

    states: State
    slot: Ints
    tried: Ints  # actions started
    outcome: Ints  # of the present action, counting down
    chance: Floats  # of that outcome
    hope: Floats  # the most that the present action can still be worth; its value after the last outcome
    ceiling: Floats  # expected demand within reach


@inline
def _mixed(key: tuple[np.uint64, np.uint64], number: float) -> tuple[np.uint64, np.uint64]:
    bits = np.float64(number).view(np.uint64)
    first = (key[0] ^ bits ^ (bits >> np.uint64(32))) * np.uint64(0xBF58476D1CE4E5B9)
    second = (key[1] + (bits ^ (bits >> np.uint64(37)))) * np.uint64(0x94D049BB133111EB)
    return (first ^ (first >> np.uint64(29))) + key[1], (
        second ^ (second >> np.uint64(31))
    ) + np.uint64(0x9E3779B9)


@inline
def _within_reach(guide: Guide, states: State, at: int, customer: int) -> bool:
    for vehicle in range(states.position.shape[1]):
        place, time = states.position[at, vehicle], states.arrival[at, vehicle]
        if place == customer and vehicle != states.vehicle[at]:
            return True
        if states.available[at, customer] and time <= guide.latest[place, customer]:
            return True
    return False


@inline
def _may_be_open(states: State, at: int, customer: int) -> bool:
    return states.pending[at, customer] > 0 or not states.revealed[at, customer]


@compiled
def _enter(guide: Guide, memory: Memory, stack: Stack, at: int) -> bool:
    """Finds the slot of a state, or gives it one. Returns whether its value is still to be worked out."""
    states, key, ceiling = stack.states, (np.uint64(1), np.uint64(2)), 0.0
    for customer in range(1, states.pending.shape[1]):
        if _may_be_open(states, at, customer) and _within_reach(guide, states, at, customer):
            ceiling += states.pending[at, customer]
            key = _mixed(
                _mixed(key, customer + 0.5 * states.revealed[at, customer]),
                states.pending[at, customer],
            )
    stack.ceiling[at], stack.slot[at], stack.tried[at], stack.outcome[at] = (
        ceiling,
        NOBODY,
        0,
        NOBODY,
    )
    if ceiling == 0:
        return False
    for vehicle in range(states.position.shape[1]):
        place, time = states.position[at, vehicle], states.arrival[at, vehicle]
        if time < np.inf:
            room = states.room[at, vehicle] if place != DEPOT else 0.0
            key = _mixed(_mixed(_mixed(key, -1.0 - place), time), room)
    first, second = np.int64(key[0]) | 1, np.int64(key[1])
    slot = second & (len(memory.values) - 1)
    while memory.keys[slot, 0] and not (
        memory.keys[slot, 0] == first and memory.keys[slot, 1] == second
    ):
        slot = (slot + 1) & (len(memory.values) - 1)
    stack.slot[at] = slot
    if memory.keys[slot, 0]:
        return False
    memory.keys[slot, 0], memory.keys[slot, 1], memory.values[slot] = first, second, -np.inf
    memory.vacancies[0] -= 1
    return True


@compiled
def _next_outcome(problem: Problem, guide: Guide, stack: Stack, at: int) -> float:
    """Plays the present action under its next outcome, one level down. Returns the demand above its mean."""
    states, child = stack.states, at + 1
    copy_episode(states, at, states, child)
    depart(
        problem,
        states,
        child,
        guide.order[states.position[at, states.vehicle[at]], stack.tried[at] - 1],
    )
    vehicle = next_vehicle(states, child)
    node = DEPOT if vehicle == NOBODY else states.position[child, vehicle]
    demand = 0.0
    if node == DEPOT or states.revealed[child, node]:
        stack.outcome[at], stack.chance[at] = NOBODY, 1.0
    else:
        demand, stack.chance[at] = (
            problem.outcomes[node, stack.outcome[at]],
            problem.probabilities[node, stack.outcome[at]],
        )
        stack.outcome[at] -= 1
    surplus = demand - (0.0 if states.revealed[child, node] else states.pending[child, node])
    states.vehicle[child], states.taken[child] = vehicle, 0.0
    if vehicle != NOBODY:
        serve(problem, states, child, vehicle, demand)
    return surplus


@compiled
def _next_action(problem: Problem, guide: Guide, memory: Memory, stack: Stack, at: int) -> bool:
    """Closes the present action and starts another. Returns False if the state's value is settled."""
    slot, order = stack.slot[at], guide.order[stack.states.position[at, stack.states.vehicle[at]]]
    if stack.tried[at] and stack.hope[at] > memory.values[slot] + guide.tolerance:
        memory.values[slot], memory.actions[slot] = stack.hope[at], order[stack.tried[at] - 1]
    while (
        stack.tried[at] < len(order) and stack.ceiling[at] > memory.values[slot] + guide.tolerance
    ):
        stack.tried[at] += 1
        if allowed(problem, stack.states, at, order[stack.tried[at] - 1]):
            stack.outcome[at], stack.hope[at] = problem.outcomes.shape[1] - 1, stack.ceiling[at]
            return True
    return False


@inline
def _value(memory: Memory, stack: Stack, at: int) -> float:
    return 0.0 if stack.slot[at] == NOBODY else memory.values[stack.slot[at]]


@kernel
def best_action(
    problem: Problem, guide: Guide, memory: Memory, stack: Stack, state: State, episode: int
) -> tuple[int, float]:
    """The optimal decision in a running episode, and the volume still to be expected.

    After FULL the memory holds unfinished states and must be thrown away.
    """
    copy_episode(state, episode, stack.states, 0)
    at = 0 if _enter(guide, memory, stack, 0) else -1
    while at >= 0:
        if memory.vacancies[0] < 0 or at + 1 == len(stack.slot):
            return FULL, 0.0
        promising = (
            stack.outcome[at] >= 0
            and stack.hope[at] > memory.values[stack.slot[at]] + guide.tolerance
        )
        if promising or _next_action(problem, guide, memory, stack, at):
            surplus = _next_outcome(problem, guide, stack, at)
            if stack.chance[at] == 0:
                continue
            stack.hope[at] += stack.chance[at] * (
                stack.states.taken[at + 1] - stack.ceiling[at] - surplus
            )
            if _enter(guide, memory, stack, at + 1):
                at += 1
                continue
        else:
            at -= 1
        if at >= 0:
            stack.hope[at] += stack.chance[at] * _value(memory, stack, at + 1)
    return (DEPOT if stack.slot[0] == NOBODY else memory.actions[stack.slot[0]]), _value(
        memory, stack, 0
    )
