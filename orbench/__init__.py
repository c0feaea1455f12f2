"""Benchmarks and solvers for vehicle routing with stochastic demands and a duration limit.

The names in `__all__` are the public API, with `orbench.gym` and `orbench.conformance`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from orbench.checkout import find_sibling_folders

__version__ = "1.0.0"

find_sibling_folders()

if TYPE_CHECKING:
    from orbench.api import Workspace
    from orbench.demand import DemandModel
    from orbench.dispatch.answers import Answer, Instruction
    from orbench.dispatch.dispatcher import Dispatcher
    from orbench.dispatch.evening import DaySummary
    from orbench.errors import InputError, OrbenchError, RunError, Skip
    from orbench.fleet import Vehicle
    from orbench.harness.campaign import CampaignRun
    from orbench.harness.runner import Summary
    from orbench.instance import Day, Instance, Setting
    from orbench.instances.readers.importer import Imported
    from orbench.parameters import parameter
    from orbench.policy import FunctionPolicy, Policy, Situation
    from orbench.problem import Problem
    from orbench.report.build import Report
    from orbench.simulator import Simulator, State, allowed_nodes
    from orbench.solver import Setup, Solver

__all__ = [
    "Answer",
    "CampaignRun",
    "Day",
    "DaySummary",
    "DemandModel",
    "Dispatcher",
    "FunctionPolicy",
    "Imported",
    "InputError",
    "Instance",
    "Instruction",
    "OrbenchError",
    "Policy",
    "Problem",
    "Report",
    "RunError",
    "Setting",
    "Setup",
    "Simulator",
    "Situation",
    "Skip",
    "Solver",
    "State",
    "Summary",
    "Vehicle",
    "Workspace",
    "allowed_nodes",
    "parameter",
]

_MODULES = (
    "errors",
    "parameters",
    "demand",
    "problem",
    "instance",
    "simulator",
    "policy",
    "solver",
)
_LAZY = {
    "Workspace": "api",
    "Dispatcher": "dispatch.dispatcher",
    "Answer": "dispatch.answers",
    "Instruction": "dispatch.answers",
    "DaySummary": "dispatch.evening",
    "CampaignRun": "harness.campaign",
    "Imported": "instances.readers.importer",
    "Report": "report.build",
    "Summary": "harness.runner",
}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `orbench --help` does not wait for numba.
    if name in __all__:
        for module_name in [_LAZY[name]] if name in _LAZY else _MODULES:
            module = import_module(f"orbench.{module_name}")
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module 'orbench' has no attribute {name!r}")
