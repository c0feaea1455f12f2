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
    help="What to write, with figures; may repeat [md without figures, csv and json].",
)
@click.option(
    "--baseline", metavar="SOLVER", help="Give paired gaps over this one [gp, or the most played]."
)
@click.option(
    "--out", type=options.PATH, metavar="DIR", help="Where to write [the workspace's report/]."
)
@options.workspace
def command(workspace: Path | None, **choices: Any) -> None:
    """Compare the stored results with each other and with the published figures."""
    from orbench.api import Workspace

    report = Workspace(workspace).report(**choices)
    click.echo(output.for_console(report.text))
    main = [str(path) for path in report.files if path.stem == "report"]
    others = len(report.files) - len(main)
    click.echo(
        f"\nWrote {', '.join(main)}{f', with {others} more beside them' if others else ''}.",
        err=True,
    )
