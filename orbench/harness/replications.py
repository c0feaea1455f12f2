"""Pools the runs of one method under several seeds into one evaluation."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from orbench.core.publication import PublishedResult
from orbench.harness.evaluation import Evaluation, Tail
from orbench.harness.results import Totals
from orbench.harness.statistics import Estimate, pooled


class Replications(Evaluation):
    """Each figure is the mean over the seeds, whose spread is in its interval.

    `members` are those of the `seeds` that have a result on this instance.
    """

    def __init__(self, label: str, seeds: Sequence[int], members: Sequence[Evaluation]) -> None:
        self._members = sorted(members, key=lambda member: member.run.seed)
        self._played = [member for member in self._members if member.totals.episodes]
        first = (self._played or self._members)[0]
        super().__init__(first.result)
        self.run = replace(first.run, label=label)
        self.seeds = list(seeds)
        self.failure = next(filter(None, (member.failure for member in self._members)), None)
        self.control = first.control

    @property
    def runs(self) -> Sequence[Evaluation]:
        return self._members

    def _pooled(self, figure: Callable[[Evaluation], Estimate]) -> Estimate:
        by_seed = {member.run.seed: figure(member) for member in self._played}
        return pooled([by_seed.get(seed) for seed in self.seeds])

    def _by_measure(
        self, figures: Callable[[Evaluation], Mapping[str, Estimate]]
    ) -> dict[str, Estimate]:
        found = {member: figures(member) for member in self._played}
        names = [
            name
            for name in next(iter(found.values()), ())
            if all(name in each for each in found.values())
        ]
        return {name: self._pooled(lambda member, name=name: found[member][name]) for name in names}  # type: ignore[misc]

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        return self._by_measure(lambda member: member.estimates)

    @cached_property
    def totals(self) -> Totals:
        parts = [member.totals for member in self._played]
        machines = [machine for part in parts for machine in part.machines]
        return replace(
            self.result.totals(),
            means=self._by_measure(lambda member: member.means),
            episodes=sum(part.episodes for part in parts),
            days=sum(part.days for part in parts),
            prepare_seconds=sum(part.prepare_seconds for part in parts),
            play_seconds=sum(part.play_seconds for part in parts),
            machines=[each for at, each in enumerate(machines) if each not in machines[:at]],
            unchecked=sum(part.unchecked for part in parts),
        )

    @cached_property
    def unplayed_variance(self) -> float:
        return float(np.mean([member.unplayed_variance for member in self._played] or [0.0]))

    def served_at(self, demand: float) -> Estimate:
        return self._pooled(lambda member: member.served_at(demand))

    def with_its_error(self, published: PublishedResult) -> Estimate:
        return self._played[0].with_its_error(published)

    def tail(self, measure: str) -> Tail | None:
        tails = {member: tail for member in self._played if (tail := member.tail(measure))}
        if not tails or len(tails) < len(self._played):
            return None
        return Tail(
            quantile=self._pooled(lambda member: tails[member].quantile),
            cvar=self._pooled(lambda member: tails[member].cvar),
        )
