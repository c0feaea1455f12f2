"""Trains the shipped models, each from the one before where that helps. Run it again to resume.

The models end up in WORKSPACE/models; copy the .safetensors files to solvers/decqn/models.
With the shipped files copied there first, it runs only the passes that they have not had.
"""

import argparse
from collections.abc import Iterator
from fnmatch import fnmatchcase
from itertools import chain, product
from typing import Any

from orbench import Workspace
from orbench.core.family import benchmarks_of
from orbench.instances.families.vrpsd import FAMILY as R101
from orbench.solvers.decqn.model import SUFFIX, read_model

Recipe = dict[str, Any]

OPEN = [each.name for each in benchmarks_of(R101) if not each.saturated]

# On a fixed map, a vehicle that keeps its place in the observation can learn its own route.
FIXED_MAP = {"vehicle_order": "marked"}
ADAPT = {"learning_rate_start": 2e-3, "temperature_start": 0.07}
POLISH = {"learning_rate_start": 1e-3, "temperature_start": 0.04, "validations": 5}
# Near a plateau, large batches learn as much from an episode and take less time.
REFINE = {"batch_size": 2048, "replay_size": 24_000, "round_episodes": 128, "target_episodes": 128}
REFINE |= {
    "learning_rate_start": 3e-3,
    "temperature_start": 0.065,
    "temperature_end": 0.015,
    "seed": 1,
}
SHARED_LUCK = REFINE | {"shared_luck": 0.85, "trace_decay": 0.97, "validations": 5}


def recipe(name: str, episodes: int | None, start: str | None = None, **parameters: Any) -> Recipe:
    return {
        "name": name,
        "instance": name,
        "episodes": episodes,
        "warm_start": start,
        "parameters": parameters,
    }


def vcsd() -> Iterator[Recipe]:
    budgets = {
        "moderate": 120_000,
        "very-high": 50_000,
        "high": 60_000,
        "low": 80_000,
        "very-low": 60_000,
    }
    for density, episodes in budgets.items():
        middle = f"vcsd-{density}-q50"
        yield recipe(middle, episodes, "vcsd-low-q50" if density == "very-low" else None)
        for capacity in (25, 75):
            yield recipe(f"vcsd-{density}-q{capacity}", episodes // 2, middle, **ADAPT)


def vrpsd() -> Iterator[Recipe]:
    # Limit and capacity, episodes at moderate and at each other variability, and the warm start.
    groups = [
        ("short-q50", 220_000, 30_000, None),
        ("short-q75", 120_000, 30_000, "short-q50"),
        ("short-q25", 70_000, 25_000, "short-q50"),
        ("medium-q25", 50_000, 15_000, "short-q25"),
        ("medium-q50", 40_000, 12_000, "short-q50"),
        ("long-q25", 35_000, 12_000, "medium-q25"),
        ("medium-q75", 10_000, 3_000, "medium-q50"),
        ("long-q50", 5_000, 2_000, "medium-q50"),
        ("long-q75", 3_000, 2_000, "long-q50"),
    ]
    for group, episodes, further, start in groups:
        middle = f"vrpsd-{group}-moderate"
        yield recipe(
            middle,
            episodes,
            start and f"vrpsd-{start}-moderate",
            **FIXED_MAP,
            **(ADAPT if start else {}),
        )
        for variability in ("low", "high"):
            yield recipe(f"vrpsd-{group}-{variability}", further, middle, **FIXED_MAP, **POLISH)


def generalised() -> Iterator[Recipe]:
    def over(
        what: str, name: str, instances: str, episodes: int, start: str, steps: dict[str, Any]
    ) -> Recipe:
        named = recipe(
            f"{name}-generalised-{what}", episodes, start, generalised=what, **FIXED_MAP, **steps
        )
        return named | {"instance": instances}

    first = "vrpsd-q50-moderate-generalised-limit"
    yield over(
        "limit",
        "vrpsd-q50-moderate",
        "vrpsd-*-q50-moderate",
        40_000,
        "vrpsd-short-q50-moderate",
        ADAPT,
    )
    for level in ("low", "high"):
        yield over("limit", f"vrpsd-q50-{level}", f"vrpsd-*-q50-{level}", 10_000, first, POLISH)
    yield over("both", "vrpsd-q50", "vrpsd-*-q50-*", 15_000, first, POLISH)
    for limit, episodes in (("short", 20_000), ("medium", 10_000), ("long", 2_000)):
        group = f"vrpsd-{limit}-q50"
        yield over("variability", group, f"{group}-*", episodes, f"{group}-moderate", POLISH)


def universal() -> Iterator[Recipe]:
    steps = recipe("universal", 800_000, network="universal", validation_episodes=2048)
    yield steps | {"instance": ()}


def second_pass() -> Iterator[Recipe]:
    """More for the models that validate near or below the published figure."""
    budgets = {
        "vrpsd-short-q50-low": 400_000,
        "vrpsd-short-q50-moderate": 350_000,
        "vcsd-very-low-q25": 600_000,
        "vcsd-very-low-q50": 600_000,
        "vcsd-low-q25": 500_000,
        "vcsd-low-q50": 500_000,
        "vrpsd-long-q25-low": 150_000,
        "vrpsd-medium-q25-low": 120_000,
        "vrpsd-medium-q75-low": 40_000,
    }
    for name, episodes in budgets.items():
        yield recipe(
            name, episodes, name, **(FIXED_MAP if name.startswith("vrpsd") else {}), **REFINE
        )


def third_pass() -> Iterator[Recipe]:
    """With more exploration, which takes these models off their plateau."""
    name = "vrpsd-short-q50-low"
    again = REFINE | {"seed": 2}
    yield recipe(name, 400_000, name, **FIXED_MAP, **again | {"temperature_start": 0.15})
    warm = again | {"temperature_start": 0.2, "temperature_end": 0.08, "trace_decay": 0.6}
    for density, capacity in product(("very-low", "low"), (25, 50, 75)):
        name = f"vcsd-{density}-q{capacity}"
        yield recipe(name, 500_000, name, **warm)


def fourth_pass() -> Iterator[Recipe]:
    """With shared luck. So much exploration helped on validation for this one of five tried."""
    name = "vrpsd-short-q75-low"
    warm = SHARED_LUCK | {"seed": 3, "temperature_start": 0.15, "temperature_end": 0.03}
    yield recipe(name, 150_000, name, **FIXED_MAP, **warm)


def fifth_pass() -> Iterator[Recipe]:
    """The same time for every open R101 instance, whatever its results so far."""
    steps = SHARED_LUCK | {"seed": 4, "temperature_start": 0.05, "learning_rate_start": 2e-3}
    for name in OPEN:
        yield recipe(name, None, name, **FIXED_MAP, **steps) | {"minutes": 14}


def tuned_universal() -> Iterator[Recipe]:
    """For `hybrid`, on the open R101 instances. At low variability it seldom uses a network."""
    instances = [name for name in OPEN if not name.endswith("-low")]
    steps = {"network": "universal", "seed": 1, "validations": 6, "validation_episodes": 2048}
    steps |= {"learning_rate_start": 1.5e-3, "temperature_start": 0.06, "temperature_end": 0.02}
    tuning = recipe("universal-r101", None, "universal", **steps)
    yield tuning | {"instance": instances, "minutes": 30}


def has_begun(workspace: Workspace, steps: Recipe) -> bool:
    """Passes go by their seeds, since a later one replaces the model of an earlier one."""
    path = workspace.root / "models" / f"{steps['name']}{SUFFIX}"
    return path.exists() and read_model(path).training["seed"] >= steps["parameters"].get("seed", 0)


def shortened(steps: Recipe, episodes: int) -> Recipe:
    parameters = steps["parameters"] | {"validations": 1, "validation_episodes": episodes}
    return steps | {"episodes": episodes, "minutes": None, "parameters": parameters}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workspace")
    parser.add_argument("--model", default="*", help="a glob of the models to train")
    parser.add_argument("--episodes", type=int, help="only so many in each run, to try the recipe")
    arguments = parser.parse_args()
    workspace = Workspace(arguments.workspace)
    first_pass = vrpsd, vcsd, universal, generalised
    later_passes = second_pass, third_pass, fourth_pass, fifth_pass, tuned_universal
    for steps in chain.from_iterable(recipes() for recipes in first_pass + later_passes):
        if fnmatchcase(steps["name"], arguments.model):
            if arguments.episodes:
                steps = shortened(steps, arguments.episodes)
            (model,) = workspace.train(**steps, resume=has_begun(workspace, steps))
            print(
                steps["name"],
                model.training["validation_served"],
                f"{model.training['cpu_seconds']} s",
                flush=True,
            )


if __name__ == "__main__":
    main()
