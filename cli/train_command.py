from pathlib import Path
from typing import Any

import click

from orbench.cli import options, output


@click.command("train")
@options.instance
@click.option(
    "--network",
    metavar="paper|universal",
    help="The universal one learns on a wide mix, or on --instance [paper].",
)
@click.option("--episodes", type=int, help="Length of each run [200,000].")
@click.option(
    "--minutes",
    type=float,
    help="Length of each run by the clock, without compiling and validating.",
)
@click.option(
    "--seed",
    type=options.SEEDS,
    help="Of the weights, days, demands and exploration. Several make a model each [0].",
)
@click.option(
    "--preset", default="fast", metavar="fast|paper", help="The settings to start from [fast]."
)
@click.option(
    "--config",
    type=options.PATH,
    metavar="FILE",
    help="Settings in TOML; `orbench list training` shows them.",
)
@options.parameters
@click.option(
    "--together",
    is_flag=True,
    help="Train one model for all the instances instead of one for each.",
)
@click.option("--name", help="Of the model [the instance's].")
@click.option("--warm-start", metavar="MODEL", help="Start from this model's weights.")
@click.option(
    "--resume",
    is_flag=True,
    help="Go on from the latest checkpoint, and pass over finished models.",
)
@click.option("--device", default="cpu", help="For torch's updates, such as cuda [cpu].")
@options.workspace
def command(workspace: Path | None, **choices: Any) -> None:
    """Train DecQN models into the workspace, where `decqn` finds them."""
    from orbench.api import Workspace

    models = Workspace(workspace).train(**choices)
    facts = [(model.name, model.training) for model in models]
    rows = [
        (
            name,
            f"{run['episodes']:,}",
            f"{run['cpu_seconds']:.0f}",
            f"{run['validation_served']:.1f}",
        )
        for name, run in facts
    ]
    output.print_table(["model", "episodes", "CPU s", "served on validation"], rows)
    click.echo("The learning curve lies beside each model, as CSV and PNG.")
