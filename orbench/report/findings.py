"""Reads stored results, and compares the solvers two by two on the episodes that both played."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from orbench.arrays import Floats
from orbench.errors import InputError, unknown_name
from orbench.harness.results import Run, Setback, Totals, stored_results
from orbench.harness.statistics import holm
from orbench.harness.store import Store
from orbench.instance import Instance
from orbench.instances.families import benchmark_of
from orbench.report import published
from orbench.report.gaps import Gap, Pairing, average, unit_means

SIGNIFICANCE = 0.05


@dataclass(frozen=True, eq=False)
class Entry:
    """One solver, or one bound, on one instance."""

    run: Run
    totals: Totals
    setback: Setback | None
    updated: str
    units: Floats  # the served volume of each day, or of each scenario if the instance has one day

    @property
    def episodes(self) -> int:
        return self.totals.served.episodes if self.totals.served else 0

    @property
    def status(self) -> str:
        """`ok`, or why episodes are missing: `failed`, `skipped`, or `unfinished` if none has ended yet."""
        if self.setback:
            return "skipped" if self.setback.skipped else "failed"
        return "ok" if self.episodes else "unfinished"

    @property
    def share(self) -> float | None:
        """The percentage of the realised demand that was served."""
        served, demand = self.totals.served, self.totals.demand
        return 100 * served.mean / demand.mean if served and demand and demand.mean else None

    @property
    def seconds(self) -> float:
        return self.totals.prepare_seconds + self.totals.play_seconds

    @property
    def seconds_per_day(self) -> float | None:
        """CPU time to prepare a day and play it once. Unlike the total, it does not depend on the sample size."""
        totals = self.totals
        return (
            totals.prepare_seconds / totals.days + totals.play_seconds / self.episodes
            if self.episodes
            else None
        )


class Contest:
    """All results on one instance."""

    def __init__(self, store: Store, instance: Instance) -> None:
        self.instance, self.benchmark = instance, benchmark_of(instance)
        self.published = published.served(self.benchmark.name) if self.benchmark else {}
        self.entries: dict[str, Entry] = {}
        served: dict[str, Floats] = {}
        for result in stored_results(store, instance):
            totals, label = result.totals(), result.run.label
            served[label] = values = result.episodes(totals.size)[0]
            # One day out of many says nothing about the spread between days, however many scenarios it has.
            lone_day = totals.days == 1 and len(instance.days) > 1
            units = np.array([np.nanmean(values)]) if lone_day else unit_means(values)
            self.entries[label] = Entry(result.run, totals, result.setback(), result.updated, units)
        self.pairings: dict[tuple[str, str], Pairing] = {}
        for first, second in combinations(served, 2):
            if pairing := Pairing.of(served[first], served[second]):
                self.pairings[first, second], self.pairings[second, first] = (
                    pairing,
                    pairing.swapped(),
                )
        self._gaps = {
            labels: gap for labels, pairing in self.pairings.items() if (gap := pairing.gap())
        }
        self.solvers = [
            label
            for label, entry in self.entries.items()
            if entry.episodes and not entry.run.is_bound
        ]

    def gap(self, label: str, other: str | None) -> Gap | None:
        return None if other is None else self._gaps.get((label, other))

    def gap_to_published(self, label: str, method: str) -> Gap | None:
        """Its interval holds our sampling error alone."""
        if label not in self.solvers or method not in self.published:
            return None
        entry = self.entries[label]
        return Pairing(
            entry.units, np.full(len(entry.units), self.published[method]), entry.episodes
        ).gap()

    def gap_to_bound(self, label: str) -> float | None:
        """The percentage of the tightest upper bound that the solver leaves unserved."""
        bounds = [other for other, entry in self.entries.items() if entry.run.is_bound]
        return min(self._shortfalls(label, bounds), default=None)

    def gap_to_best(self, label: str) -> float | None:
        """The largest percentage by which the solver trails another. None if it met no other."""
        shortfalls = self._shortfalls(label, self.solvers)
        met = label in self.solvers and any(
            (label, other) in self.pairings for other in self.solvers
        )
        return max([0.0, *shortfalls]) if met else None

    def _shortfalls(self, label: str, others: Iterable[str]) -> list[float]:
        gaps = [self.gap(label, other) for other in others] if label in self.solvers else []
        return [0.0 - gap.percent for gap in gaps if gap]


class Findings:
    """All results of a report. Solvers go by their labels."""

    def __init__(self, store: Store, patterns: Sequence[str], baseline: str | None) -> None:
        contests = [Contest(store, instance) for instance in store.instances(patterns)]
        self.contests = [contest for contest in contests if contest.entries]
        self.unsolved = len(contests) - len(self.contests)
        if not self.contests:
            scope = "these instances" if patterns else "its instances"
            raise InputError(
                f"{store.root} has no results on {scope}. Run `orbench solve --solver gp` first."
            )
        self.runs = {
            label: entry.run
            for contest in self.contests
            for label, entry in contest.entries.items()
        }
        self._p_values: dict[frozenset[str], dict[Contest, float]] = {}
        self.baseline = (
            self._usual_baseline() if baseline is None else self._named_baseline(baseline)
        )

    def entries(self, label: str) -> list[Entry]:
        return [contest.entries[label] for contest in self.contests if label in contest.entries]

    def episodes(self, label: str) -> int:
        return sum(entry.episodes for entry in self.entries(label))

    def average_gap(self, label: str, other: str | None) -> Gap | None:
        return average(contest.gap(label, other) for contest in self.contests)

    def mean_gap_to_best(self, label: str) -> float | None:
        return mean(contest.gap_to_best(label) for contest in self.contests)

    @cached_property
    def records(self) -> dict[str, tuple[int, int]]:
        """For each solver, how many others it leads on average, and how many it met."""
        solvers = [label for label, run in self.runs.items() if not run.is_bound]
        # Added up both ways round, so that of two solvers at most one leads.
        margins: dict[str, list[float]] = {label: [] for label in solvers}
        for first, second in combinations(solvers, 2):
            if any((first, second) in contest.pairings for contest in self.contests):
                there, back = self.average_gap(first, second), self.average_gap(second, first)
                margin = (there.percent if there else 0.0) - (back.percent if back else 0.0)
                margins[first].append(margin)
                margins[second].append(-margin)
        return {
            label: (sum(margin > 0 for margin in found), len(found))
            for label, found in margins.items()
        }

    @cached_property
    def ranking(self) -> list[str]:
        """The solvers, by the share of the others that each leads and then by the gap to the best."""

        def place(label: str) -> tuple[object, ...]:
            leads, met = self.records[label]
            return (
                not self.episodes(label),
                not met,
                -leads / (met or 1),
                self.mean_gap_to_best(label) or 0.0,
                label,
            )

        return sorted(self.records, key=place)

    @cached_property
    def labels(self) -> list[str]:
        """The bounds, and then the solvers by rank."""
        return sorted(set(self.runs) - set(self.ranking)) + self.ranking

    def counterparts(self, method: str | None) -> list[str]:
        """The labels that reproduce a method of the paper, or none of them; the plainest first."""
        labels = [
            label for label in self.ranking if published.method_of(self.runs[label]) == method
        ]
        return sorted(labels, key=len) if method else labels

    def counterpart(self, method: str, contests: Sequence[Contest]) -> str | None:
        """The one that was played on the most of these instances."""
        counts = {
            label: sum(label in contest.solvers for contest in contests)
            for label in self.counterparts(method)
        }
        return max(
            (label for label in counts if counts[label]), key=counts.__getitem__, default=None
        )

    def p_values(self, label: str, other: str) -> dict[Contest, float]:
        """Of the paired difference on each instance, adjusted by Holm's method over those instances."""
        pair = frozenset((label, other))
        if pair not in self._p_values:
            met = [contest for contest in self.contests if (label, other) in contest.pairings]
            adjusted = holm(
                [contest.pairings[label, other].difference().p_value for contest in met]
            )
            self._p_values[pair] = dict(zip(met, adjusted, strict=True))
        return self._p_values[pair]

    def _usual_baseline(self) -> str | None:
        played = [label for label in self.ranking if self.episodes(label)]
        if len(played) < 2:
            return None
        return "gp" if "gp" in played else max(reversed(played), key=self.episodes)

    def _named_baseline(self, name: str) -> str:
        matches = (
            [name]
            if name in self.ranking
            else [each for each in self.ranking if self.runs[each].solver == name]
        )
        if len(matches) > 1:
            raise InputError(
                f"Several results are of {name!r}. Name one as the baseline: {', '.join(matches)}."
            )
        if not matches:
            raise unknown_name("baseline", name, self.ranking)
        if not self.episodes(matches[0]):
            raise InputError(
                f"The baseline {name!r} played no episode. Solve with it again, or name another."
            )
        return matches[0]


def mean(values: Iterable[float | None]) -> float | None:
    """Of the values that exist."""
    present = [value for value in values if value is not None]
    return sum(present) / len(present) if present else None
