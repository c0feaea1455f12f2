"""The plan for one day of a user's."""

from orbench.errors import InputError
from orbench.instance import Instance
from orbench.limits import MAX_SEED, whole_number
from orbench.randomness import Stream, stream_key
from orbench.solvers.routes.replan import ReplanPolicy, ReplanSolver


def plan_day(instance: Instance, effort: float, seed: int) -> ReplanPolicy:
    if len(instance.days) > 1:
        last = instance.days[-1].label
        example = f", as in --day {last}" if last else ""
        raise InputError(
            f"{instance.name} holds {len(instance.days)} days. Pick one from a table with --day{example}."
        )
    key = stream_key(whole_number("seed", seed, 0, MAX_SEED), Stream.PREPARATION, 0)
    return ReplanSolver(effort=effort).prepare(instance.problem(), key)
