"""Run with: orbench solve --solver examples/restock_early.py:RestockEarly --param threshold=0.2"""

from dataclasses import dataclass

from orbench import FunctionPolicy, Policy, Problem, Situation, Solver, parameter


class RestockEarly(Solver):
    name = "restock-early"

    @dataclass(frozen=True)
    class Parameters:
        threshold: float = parameter(
            0.1, "unload once less than this share is free", minimum=0, maximum=1
        )

    def prepare(self, problem: Problem, seed: int) -> Policy:
        def choose(now: Situation) -> int:
            if not now.customers or now.room < self.parameters.threshold * problem.capacity:
                return 0
            return min(now.customers, key=lambda customer: problem.travel_time[now.here, customer])

        return FunctionPolicy(problem, choose)
