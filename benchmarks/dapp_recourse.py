"""Does dapp-routing serve more than the `ratio` rule where vehicles are small?

    python benchmarks/dapp_recourse.py [--instance GLOB]... [--days N] [--scenarios N]

It plays generated instances. Both kinds of recourse drive the same plan, and all three policies
meet the same scenarios. The intervals are paired, at 95%, and hold for the days played.
"""

import argparse

import numpy as np
from common import print_machine, run_benchmark, verdict

from orbench.cli.output import print_table
from orbench.core.instance import Instance
from orbench.core.policy import play
from orbench.instances import families
from orbench.solvers.dapp.recourse import RecoursePolicy
from orbench.solvers.dapp.routing import DappRoutingSolver
from orbench.solvers.myopic import RatioSolver
from orbench.support.arrays import Floats


def served(instance: Instance, day: int, scenarios: int) -> Floats:
    """By `ratio`, classical recourse and dapp-routing, (3, scenarios)."""
    problem = instance.problem(day)
    routing = DappRoutingSolver().prepare(problem, 0)
    classical = RecoursePolicy(problem, routing.facts["trips"])
    demands = instance.case(day).demands(problem, range(scenarios))
    policies = RatioSolver().prepare(problem, 0), classical, routing
    return np.array(
        [play(problem, each, demands, np.arange(scenarios)).served for each in policies]
    )


def lead(volumes: Floats, baseline: Floats) -> tuple[float, float]:
    """In percent, with the half-width of its interval."""
    gains = 100 * (volumes - baseline) / baseline.mean()
    return gains.mean(), 1.96 * gains.std(ddof=1) / np.sqrt(len(gains))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--instance", action="append", metavar="GLOB", help="may repeat [*q25*]")
    parser.add_argument("--days", type=int, default=3, help="of a VRP-VCSD instance [3]")
    parser.add_argument("--scenarios", type=int, default=500, help="of each day [500]")
    arguments = parser.parse_args()
    rows = []
    leads = []
    for name in families.select(families.BENCHMARKS, arguments.instance or ["*q25*"]):
        family = families.BENCHMARKS[name].family
        days = arguments.days if family == "vcsd" else None
        (instance,) = families.generate(family, [name], days=days)
        ratio, classical, routing = np.hstack(
            [served(instance, day, arguments.scenarios) for day in range(len(instance.days))]
        )
        leads.append(lead(routing, ratio))
        pairs = lead(classical, ratio), leads[-1]
        cells = [f"{gain:+.1f}% ± {half:.1f}" for gain, half in pairs]
        rows.append([name, f"{ratio.mean():.1f}", *cells])
    print_table(["instance", "ratio serves", "classical recourse", "dapp-routing"], rows)
    print_machine()
    mean = np.mean([gain for gain, _ in leads])
    behind = sum(gain + half < 0 for gain, half in leads)
    verdict("more than ratio on average", f"{mean:+.1f}%", mean > 0)
    verdict("nowhere clearly behind ratio", f"{behind} of {len(leads)} are", behind == 0)


if __name__ == "__main__":
    run_benchmark(main)
