"""`hybrid` against the published figures and the other solvers, on the authors' test data."""

import argparse

import numpy as np
from common import OPEN, TABLE_3, against_published, paired_gain, run_parts, verdict, within_budget

from orbench import Workspace

RIVALS = ("replan", "decqn-universal", "rollout-decqn")


def r101(workspace: Workspace, arguments: argparse.Namespace) -> None:
    size = {"scenarios": arguments.scenarios, "jobs": arguments.jobs}
    summaries = workspace.solve("hybrid", OPEN, **size)
    gaps = against_published(summaries, "GHQ")
    verdict("3.5% above published GHQ on average", f"{np.mean(gaps):+.2f}%", np.mean(gaps) >= 3.5)
    verdict("at or above it on each", f"least {min(gaps):+.2f}%", min(gaps) >= 0)
    within_budget(summaries, 1, 60, 2)
    workspace.solve(RIVALS, OPEN, **size)
    for rival in RIVALS:
        gains = [paired_gain(workspace, name, "hybrid", rival) for name in OPEN]
        behind = sum(gain + half_width < 0 for gain, half_width in gains)
        verdict(f"nowhere significantly behind {rival}", f"behind on {behind}", behind == 0)


def vcsd(workspace: Workspace, arguments: argparse.Namespace) -> None:
    summaries = workspace.solve(
        "hybrid", TABLE_3, days=arguments.days, scenarios=4, jobs=arguments.jobs
    )
    gap = np.mean(against_published(summaries, "DecQN"))
    verdict("11.5% above published DecQN on average", f"{gap:+.1f}%", gap >= 11.5)
    within_budget(summaries, arguments.days, 60, 2)


if __name__ == "__main__":
    run_parts(__doc__, [r101, vcsd], scenarios=100, days=40)
