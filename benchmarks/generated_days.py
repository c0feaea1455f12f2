"""Do generated VRP-VCSD days match the authors' in customer count, zone counts and demand?

    python benchmarks/generated_days.py --data DIR

DIR holds the authors' day files in a folder `vcsd`. Each quantity gets a permutation test with the
day as its unit, so nothing is assumed about the distribution within a day.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from common import print_machine, run_benchmark, verdict

from orbench.cli.output import print_table
from orbench.core.instance import Day
from orbench.instances import families, vcsd
from orbench.instances.readers.importer import read_file
from orbench.support.arrays import Floats

LEVEL = 0.05  # for all tests together
PERMUTATIONS = 2_000


def authors_days(folder: Path) -> dict[str, list[Day]]:
    """The days of each layout. A day that is in the files of several capacities counts once."""
    days: dict[str, dict[bytes, Day]] = {}
    for path in sorted(folder.glob("*_[0-9]*")):
        instance = read_file(path).instance
        if not instance.layout:
            sys.exit(f"{path} has none of the paper's densities.")
        days.setdefault(instance.layout, {}).update(
            {day.coordinates.tobytes(): day for day in instance.days}
        )
    return {layout: list(distinct.values()) for layout, distinct in days.items()}


def quantities(days: list[Day]) -> dict[str, Floats]:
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


def p_value(values: Floats, first: int, generator: np.random.Generator) -> float:
    """The chance that a random group of days differs from the rest as much as the `first` do."""
    scores = (values - values.mean(0)) / np.maximum(values.std(0), 1e-9)
    groups = [
        np.arange(first),
        *(generator.choice(len(values), first, replace=False) for _ in range(PERMUTATIONS)),
    ]
    distances = np.array([(scores[group].mean(0) ** 2).sum() for group in groups])
    return float((distances >= distances[0] - 1e-12).mean())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--data", type=Path, required=True, help="folder with the authors' files in vcsd/"
    )
    parser.add_argument(
        "--days", type=int, default=2_000, help="generated days for each density [2000]"
    )
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    published = authors_days(arguments.data / "vcsd")
    if not published:
        sys.exit(f"No day files in {arguments.data / 'vcsd'}.")
    generator = np.random.default_rng(arguments.seed)
    rows = []
    chances = []
    for layout, theirs in sorted(
        published.items(), key=lambda item: vcsd.density_of(item[0]).nominal_customers
    ):
        (generated,) = families.generate(
            "vcsd", [f"{layout}-q50"], seed=arguments.seed, days=arguments.days
        )
        values = quantities([*theirs, *generated.days])
        count = len(theirs)
        means = [
            f"{values[name][:count].mean():.2f} / {values[name][count:].mean():.2f}"
            for name in ("customers", "demand")
        ]
        chances.append([p_value(each, count, generator) for each in values.values()])
        rows.append([layout, count, *means, *(f"{chance:.3f}" for chance in chances[-1])])
    print_table(["layout", "days", "customers", "demand", *(f"p {name}" for name in values)], rows)
    threshold = LEVEL / np.size(chances)
    least = np.min(chances)
    print(
        f"Means are the authors' / generated; {arguments.days:,} generated days each, "
        f"seed {arguments.seed}."
    )
    print_machine()
    target = f"every p above {threshold:g}, which is {LEVEL:.0%} over {np.size(chances)} tests"
    verdict(target, f"least {least:.3f}", least > threshold)


if __name__ == "__main__":
    run_benchmark(main)
