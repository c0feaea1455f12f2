import math
from pathlib import Path
from typing import Any

import click

from orbench.cli import options, output


def _duration(text: str) -> float:
    if text == "none":
        return math.inf
    if math.isinf(float(text)):
        raise ValueError(f"{text} is too long. For no limit, write none.")
    return float(text)


@click.command("generate")
@click.option(
    "--family",
    required=True,
    metavar="vrpsd|vcsd",
    help="Fixed customers (27 instances) or new ones daily (15).",
)
@options.instance
@click.option("--seed", type=int, default=0, help="Of the days and scenarios [0].")
@click.option("--days", type=int, help="Days of a vcsd instance [the paper's].")
@click.option("--scenarios", type=int, help="Scenarios of each day [the paper's].")
@click.option(
    "--scenarios-from",
    type=options.PATH,
    metavar="FILE",
    help="Take vrpsd scenarios from a file in the authors' format.",
)
@click.option(
    "--customers", type=int, help="The first so many of R101, or the nominal size of a vcsd day."
)
@click.option("--vehicles", type=int, help="Another fleet size.")
@click.option("--capacity", type=float, help="Another capacity.")
@click.option("--duration", type=_duration, metavar="TIME|none", help="Another duration limit.")
@click.option(
    "--cut-off/--no-cut-off",
    default=True,
    help="Cut vcsd days off at 1.2 times the nominal size, as the authors do [on].",
)
@options.force
@options.workspace
def command(workspace: Path | None, **choices: Any) -> None:
    """Make the paper's instances, or variations of them."""
    from orbench.api import Workspace
    from orbench.instances.families import origin_of

    space = Workspace(workspace)
    made = space.generate(**choices)
    what = (
        made[0].name
        if len(made) == 1
        else f"{len(made)} instances, {made[0].name} to {made[-1].name},"
    )
    click.echo(f"Stored {what} in {space.root / 'instances'}.")
    if (origin := origin_of(made[0])) and origin.notice:
        click.echo(origin.notice)
    output.print_next(workspace, "solve", "--solver", "rollout-decqn")
