import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from orbench.cli import options, output

if TYPE_CHECKING:
    from orbench.harness.campaign import CampaignRun, Work


@click.command("reproduce")
@click.argument("campaign", default="quick")
@click.option(
    "--dry-run", is_flag=True, help="List the work left with a time estimate, and write nothing."
)
@options.jobs
@options.scheduler
@click.option(
    "--out",
    type=options.PATH,
    metavar="DIR",
    help="Folder for the report [report/ in the workspace].",
)
@options.workspace
def command(campaign: str, dry_run: bool, workspace: Path | None, **choices: Any) -> None:
    """Run a campaign and write its report.

    CAMPAIGN is quick (the default), paper, or a TOML file. A rerun plays only what is missing.
    """
    from orbench.api import Workspace

    with redirect_stdout(sys.stderr):  # a user's solver may print while it loads
        run = Workspace(workspace).reproduce(campaign, dry_run=dry_run, **choices)
    if dry_run:
        _print_work(run)
        return
    if run.report is not None:
        episodes = sum(summary.episodes for summary in run.summaries)
        written = ", ".join(str(path) for path in run.report.files if path.stem == "report")
        click.echo(f"The campaign has {episodes:,} episodes stored. Wrote {written}.")
        click.echo("`orbench report` prints the verdict.")
    output.report_failures(run.summaries)


def _print_work(run: "CampaignRun") -> None:
    by_label: dict[str, list[Work]] = {}
    for work in run.work:
        by_label.setdefault(work.label, []).append(work)
    header = ["solver", "estimate from", "instances left", "episodes left", "CPU time"]
    output.print_table(
        header, [_row(label, works) for label, works in by_label.items()], text_columns=2
    )
    for label, obstacle in dict.fromkeys(
        (work.label, work.obstacle) for work in run.work if work.obstacle
    ):
        click.echo(f"{label} will not play every instance: {obstacle}")
    if not any(work.episodes_left for work in run.work):
        click.echo("Nothing is left to play.")
        return
    if seconds := sum(work.seconds_left or 0 for work in run.work):
        click.echo(
            f"About {_duration(seconds)} of CPU time, so at least "
            f"{_duration(seconds / run.workers)} with --jobs {run.workers}. "
            "Compilation and the report come on top."
        )
    if unknown := dict.fromkeys(work.label for work in run.work if work.seconds_left is None):
        click.echo(
            "Not counted, for lack of a stored timing or a stated seconds_per_episode: "
            f"{', '.join(unknown)}."
        )


def _row(label: str, works: Sequence["Work"]) -> list[str]:
    left = [work for work in works if work.episodes_left]
    known = [work.seconds_left for work in left if work.seconds_left is not None]
    time = _duration(sum(known)) if known else ""
    bases = {"measured": "stored timings", "stated": "stated costs", "": "nothing"}
    return [
        label,
        ", ".join(
            text for basis, text in bases.items() if any(work.basis == basis for work in left)
        ),
        f"{len(left)} of {len(works)}",
        f"{sum(work.episodes_left for work in left):,} of {sum(work.episodes for work in works):,}",
        time if len(known) == len(left) else f"over {time}" if known else "unknown",
    ]


def _duration(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.1f} {unit}"
    return f"{max(seconds, 1):.0f} s"
