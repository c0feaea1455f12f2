"""The generator of days."""

import numpy as np

from benchmarks.authors import AUTHORS, authors_workspace
from benchmarks.suite import Context, Figures, Target, benchmark
from orbench import Day
from orbench.cli.output import print_table
from orbench.harness.statistics import SIGNIFICANCE
from orbench.instances.families import benchmarks, vcsd
from orbench.support.arrays import Floats

_PERMUTATIONS = 2_000


def _quantities(days: list[Day]) -> dict[str, Floats]:
    """What is compared, each (days, values)."""
    zones = np.array(vcsd.ACTIVE_ZONES)
    centres = (zones + 0.5) * vcsd.ZONE_SIDE - 0.5
    # By the nearest zone, since some of the authors' low-density customers lie just outside.
    nearest = [((day.coordinates[1:, None] - centres) ** 2).sum(2).argmin(1) for day in days]
    in_zone = np.array([np.bincount(each, minlength=len(zones)) for each in nearest])
    return {
        "customers": in_zone.sum(1, keepdims=True),
        "by zone": in_zone,
        "zone sizes": (in_zone[:, :, None] == np.arange(in_zone.max() + 1)).sum(1),
        "demand": np.array([[day.expected_demand.sum()] for day in days]),
        "demand levels": np.array(
            [(day.expected_demand[:, None] == vcsd.EXPECTED_DEMANDS).sum(0) for day in days]
        ),
    }


def _p_value(values: Floats, first: int, generator: np.random.Generator) -> float:
    """The chance that a random group of days differs from the rest as much as the `first` do."""
    scores = (values - values.mean(0)) / np.maximum(values.std(0), 1e-9)
    groups = [
        np.arange(first),
        *(generator.choice(len(values), first, replace=False) for _ in range(_PERMUTATIONS)),
    ]
    distances = np.array([(scores[group].mean(0) ** 2).sum() for group in groups])
    return float((distances >= distances[0] - 1e-12).mean())


@benchmark(
    cost="1 minute",
    data=AUTHORS,
    chance=Target("The least p-value times the number of tests", "above", SIGNIFICANCE),
)
def generated_days(context: Context) -> Figures:
    """Whether 2,000 generated days of each density match the authors' in customers, zones and
    demands. Each quantity gets a permutation test with the day as its unit."""
    authors = authors_workspace(context)
    generator = np.random.default_rng(0)
    rows = []
    chances = []
    for density in context.some(list(vcsd.DENSITIES)):
        # A day that is in the files of several capacities counts once.
        theirs = {
            day.coordinates.tobytes(): day
            for instance in authors.instances(f"vcsd-{density}-q*")
            for day in instance.days
        }
        ours = benchmarks()[f"vcsd-{density}-q50"].instance(days=context.size(2_000, tiny=20))
        values = _quantities([*theirs.values(), *ours.days])
        count = len(theirs)
        means = [
            f"{values[name][:count].mean():.2f} / {values[name][count:].mean():.2f}"
            for name in ("customers", "demand")
        ]
        own_chances = [_p_value(each, count, generator) for each in values.values()]
        rows.append([density, count, *means, *(f"{chance:.3f}" for chance in own_chances)])
        chances += own_chances
    print_table(["density", "days", "customers", "demand", *(f"p {name}" for name in values)], rows)
    print("Means are the authors' / generated.")
    return {"chance": min(chances) * len(chances)}
