from pathlib import Path
from typing import Any

import click

from orbench.cli import options


def _scenario(text: str) -> int | str:
    return text if text == "worst" else int(text)


@click.command("plot")
@click.argument("trace", type=options.PATH, required=False)
@click.option(
    "--instance",
    multiple=True,
    metavar="GLOB",
    help="The instance; needed unless there is only one.",
)
@click.option(
    "--solver",
    multiple=True,
    metavar="NAME",
    help="Play the episode with this solver, or pick it from the trace. Two stand side by side.",
)
@options.parameters
@click.option("--day", type=int, metavar="N", help="Counted from 0 [the first].")
@click.option(
    "--scenario",
    type=_scenario,
    metavar="N|worst",
    help="Counted from 0 [the first]. The worst is the one that the first solver loses most.",
)
@click.option("--seed", type=int, default=0, help="Of the solver's own random numbers [0].")
@click.option(
    "--out",
    type=options.PATH,
    metavar="FILE",
    help="A .png, .pdf or .svg [in the workspace's report/plots/].",
)
@options.split
@options.workspace
def command(workspace: Path | None, instance: tuple[str, ...], split: str, **choices: Any) -> None:
    """Draw an instance, or one episode's routes and loads.

    The episode is the first match in TRACE, a file from `orbench solve --trace`, or else one
    that --solver plays now.
    """
    from orbench.harness.store import Store
    from orbench.report.plots.figures import write_plot

    click.echo(f"Wrote {write_plot(Store(workspace, split), instance, **choices)}.")
