"""How fast DecQN learns from scratch, and what each departure from the paper is worth."""

import argparse
import tempfile
from pathlib import Path
from statistics import fmean

from common import (
    authors_workspace,
    describe,
    parser_with_parts,
    run_benchmark,
    run_orbench,
    verdict,
)

from orbench import Workspace
from orbench.report import published

INSTANCE = "vcsd-moderate-q50"
ABLATION_EPISODES = 20_000
ABLATION_SEEDS = (0, 1)
# Each undoes one difference between the fast preset and the paper's.
ABLATIONS = {
    "fast preset": {},
    "Adam": {"optimiser": "adam"},
    "no tied weights": {"tied_targets": False},
    "no value stream": {"value_stream": False},
    "one-step targets": {"trace_decay": 0},
    "epsilon-greedy": {
        "temperature_start": 0,
        "temperature_end": 0,
        "epsilon_start": 1,
        "epsilon_end": 0.1,
        "exploration_decay": 0.2,
    },
    "vehicles by number": {"vehicle_order": "fixed"},
    "realised reward": {"reward": "realised"},
    "forced moves kept": {"skip_forced": False},
    "discount 0.999, Huber delta 5": {"discount": 0.999, "huber_delta": 5},
    "the paper's replay": {
        "batch_size": 128,
        "replay_size": 100_000,
        "replay_ratio": 6.4,
        "target_episodes": 1000,
    },
    "the paper's learning rates": {
        "learning_rate_start": 1e-3,
        "learning_rate_end": 1e-4,
        "learning_rate_decay": 0.4,
        "action_step": 1,
    },
}


def five_minutes(authors: Workspace, folder: Path, arguments: argparse.Namespace) -> None:
    least = 0.995 * published.served(INSTANCE)["DecQN"]
    # Apart from the authors' workspace, whose report should not list these models.
    test = Workspace(folder / "test")
    test.add(authors.instances(INSTANCE)[0])
    for seed in arguments.seeds:
        options = (
            "--instance",
            INSTANCE,
            "--minutes",
            arguments.minutes,
            "--seed",
            seed,
            "--name",
            f"seed-{seed}",
        )
        cost = run_orbench("train", *options, "--workspace", folder)
        model = folder / "models" / f"seed-{seed}.safetensors"
        (summary,) = test.solve(
            "decqn", INSTANCE, scenarios=100, parameters={"model": model}, jobs=1
        )
        print(describe(summary))
        verdict(
            f"seed {seed} serves {least:.1f} after {arguments.minutes:g} minutes",
            f"{summary.served:.1f}",
            summary.served >= least,
        )
        verdict("training stays under 2 GB", f"{cost.mebibytes:.0f} MiB", cost.mebibytes < 1907)


def ablations(authors: Workspace, folder: Path, arguments: argparse.Namespace) -> None:
    """On validation scenarios, so the authors' data plays no part."""
    trials = [(name, "fast", changes) for name, changes in ABLATIONS.items()] + [
        ("paper preset", "paper", {})
    ]
    for name, preset, changes in trials:
        settings = changes | {"validations": 1, "validation_episodes": 2048}
        options = {
            "episodes": ABLATION_EPISODES,
            "preset": preset,
            "parameters": settings,
            "name": name,
        }
        runs = [
            Workspace(folder / str(seed)).train(INSTANCE, seed=seed, **options)[0]
            for seed in ABLATION_SEEDS
        ]
        served = " and ".join(f"{model.training['validation_served']:.1f}" for model in runs)
        seconds = fmean(model.training["cpu_seconds"] for model in runs)
        print(f"{name:32} {served} in {seconds:.0f} CPU s", flush=True)


def main() -> None:
    parts = {part.__name__: part for part in (five_minutes, ablations)}
    parser = parser_with_parts(__doc__, list(parts))
    parser.add_argument("--minutes", type=float, default=5)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    arguments = parser.parse_args()
    authors = authors_workspace(arguments.data, arguments.workspace)
    for name in arguments.part:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](authors, Path(folder), arguments)


if __name__ == "__main__":
    run_benchmark(main)
