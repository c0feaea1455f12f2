from pathlib import Path

import click

from orbench.cli import options, output


@click.command("verify")
@click.argument("trace", type=options.PATH, required=False)
@options.split
@options.workspace
def command(trace: Path | None, split: str, workspace: Path | None) -> None:
    """Have the referee check the stored results, or a trace.

    Without TRACE, it checks every result's checksum, and replays the moves of its first 1,000
    episodes against the stored figures. No solver's code runs.
    """
    from orbench.harness.store import Store
    from orbench.harness.traces import verify_trace
    from orbench.harness.verification import verify_results

    if trace is None:
        click.echo(output.for_console(str(verify_results(Store(workspace)))))
    else:
        click.echo(
            f"All {verify_trace(Store(workspace, split), trace):,} episodes follow the rules."
        )
