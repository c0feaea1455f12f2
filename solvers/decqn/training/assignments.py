"""The names under which `orbench.api` imports from `runs`."""

from orbench.solvers.decqn.training.runs import Request
from orbench.solvers.decqn.training.runs import runs_for as assignments

__all__ = ["Request", "assignments"]
