from pathlib import Path

import click

from orbench.cli import options, output


@click.command("remove")
@click.option(
    "--solver",
    multiple=True,
    metavar="GLOB",
    help="Remove the runs with this label or solver, and keep the instances; may repeat.",
)
@click.option("--instance", multiple=True, metavar="GLOB", help="Instances by name; may repeat.")
@click.option("--yes", is_flag=True, help="Do not ask.")
@options.split
@options.workspace
def command(
    workspace: Path | None,
    split: str,
    solver: tuple[str, ...],
    instance: tuple[str, ...],
    yes: bool,
) -> None:
    """Delete runs, or instances with their runs. It lists them, and then asks."""
    from orbench.harness.removal import removals
    from orbench.harness.store import Store
    from orbench.report.escape import printable

    found = removals(Store(workspace, split), solver, instance)
    click.echo("This would go:")
    for removal in found:
        click.echo(output.for_console(f"  {printable(removal.description)}"))
    try:
        is_wanted = yes or click.confirm("Remove it?")
    except click.Abort:  # also where there is nobody to ask
        click.echo()
        is_wanted = False
    if not is_wanted:
        click.echo("Nothing was removed. Add --yes to remove it without being asked.")
        return
    for removal in found:
        removal.carry_out()
    click.echo("Removed. A report that was written earlier stays until the next.")
