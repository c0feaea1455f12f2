"""What `replan` and `rollout-restocking` share as solvers."""

from pathlib import Path

from orbench.core.instance import Setting
from orbench.core.solver import Setup, Solver


class PlanningSolver(Solver):
    """A solver that searches for a plan for each day."""

    default_episodes = 10
    default_days = 5
    chunk_episodes = 20
    needs_warm_up = True

    standing = False
    """Whether the instance has one day, whose plan serves every episode and deserves more work."""

    def set_up(self, setting: Setting, models: Path | None) -> Setup:
        self.standing = setting.days == 1
        return Setup({"plan": "standing" if self.standing else "daily"})
