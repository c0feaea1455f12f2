import sys
from contextlib import redirect_stdout
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from orbench.cli import options, output


@click.command("solve")
@click.option(
    "--solver",
    multiple=True,
    required=True,
    metavar="NAME...",
    help="A name from `orbench list`, or FILE.py:NAME; may repeat.",
)
@click.argument("more_solvers", nargs=-1, metavar="")
@options.instance
@options.days
@options.scenarios
@options.parameters
@options.sweep
@click.option(
    "--seed",
    type=options.SEEDS,
    default=0,
    help="Of the solvers' own random numbers; scenarios stay the same. Several are pooled [0].",
)
@options.jobs
@options.scheduler
@options.as_json
@click.option(
    "--trace", type=options.PATH, metavar="FILE", help="Write every episode's routes as JSON Lines."
)
@options.split
@options.workspace
def command(
    workspace: Path | None,
    solver: tuple[str, ...],
    more_solvers: tuple[str, ...],
    as_json: bool,
    **choices: Any,
) -> None:
    """Play solvers on the instances, and store the results.

    Every solver meets the same scenarios. A rerun plays only what is missing. A slow solver plays
    a few scenarios, and a quick one then plays them all to correct for the luck of those few.
    """
    from orbench.api import Workspace

    with redirect_stdout(sys.stderr):  # a user's solver may print while it loads
        summaries = Workspace(workspace).solve([*solver, *more_solvers], **choices)
    if as_json:
        output.print_json([asdict(summary) for summary in summaries])
    else:
        output.print_summaries(summaries, workspace, choices["split"])
    output.report_failures(summaries)
