from pathlib import Path
from typing import Any

import click

from orbench.cli import options, output


@click.command("report")
@options.instance
@click.option(
    "--format",
    "formats",
    multiple=True,
    metavar="md|html|csv|latex|json",
    help="What to write; may repeat [html, csv, json, and md without figures].",
)
@click.option(
    "--baseline", metavar="SOLVER", help="Give paired gaps over this one [gp, or the most played]."
)
@click.option(
    "--out", type=options.PATH, metavar="DIR", help="Where to write [the workspace's report/]."
)
@click.option("--full", is_flag=True, help="Print every table, not only the verdict and one.")
@options.workspace
def command(workspace: Path | None, **choices: Any) -> None:
    """Say which solver leads, and how the results compare with the published figures."""
    from orbench.api import Workspace

    report = Workspace(workspace).report(**choices)
    click.echo(output.for_console(report.text))
