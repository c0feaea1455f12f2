from pathlib import Path

import click

from orbench.cli import options


@click.command("verify")
@click.argument("trace", type=options.PATH)
@options.workspace
def command(trace: Path, workspace: Path | None) -> None:
    """Have the referee check a trace against the rules."""
    from orbench.api import Workspace

    click.echo(f"All {Workspace(workspace).verify(trace):,} episodes follow the rules.")
