from pathlib import Path
from typing import Any

import click

from orbench.cli import options, output


@click.command("bound")
@options.instance
@options.days
@options.scenarios
@options.parameters
@options.jobs
@options.scheduler
@options.as_json
@options.split
@options.workspace
def command(workspace: Path | None, as_json: bool, **choices: Any) -> None:
    """Compute upper bounds on what any policy can serve, and store them.

    Each bound holds for one scenario, even for a fleet that knows its demands in advance.
    A rerun computes only what is missing.
    """
    from orbench.api import Workspace

    summaries = Workspace(workspace).bound(**choices)
    if as_json:
        output.print_json(
            [
                {
                    "instance": summary.instance,
                    "episodes": summary.episodes,
                    "bound": summary.served,
                    "ci": summary.ci,
                    "demand": summary.demand,
                    "seconds": summary.seconds,
                    "skipped": summary.skipped,
                    "failed": summary.failed,
                    "estimate": summary.estimate,
                    "estimate_ci": summary.estimate_ci,
                    "control": summary.control,
                }
                for summary in summaries
            ]
        )
    else:
        output.print_summaries(summaries, workspace, choices["split"])
    output.report_failures(summaries)
