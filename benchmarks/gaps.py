"""Prints and returns the gaps that the report gives, in percent.

They come from the report's `Findings`, since report.json lacks most gaps on single instances.
"""

from collections.abc import Sequence
from typing import NamedTuple

from orbench import RunError, Summary, Workspace
from orbench.harness.statistics import Estimate, average
from orbench.harness.store import Store
from orbench.report.findings import Findings, Scope
from orbench.report.instance_results import InstanceResults
from orbench.support.progress import counted


class Gaps(NamedTuple):
    mean: float
    least: float
    clearly_behind: int  # the instances on which the whole interval is below zero


def gaps_to_published(workspace: Workspace, ours: Sequence[Summary], method: str) -> Gaps:
    """At equal demand."""
    gaps = [
        results.gap_to_published(summary.label, method)
        for summary, results in zip(ours, _results(workspace, ours), strict=True)
    ]
    return _summed_up(ours, gaps, f"published {method}")


def gaps_to_rival(workspace: Workspace, ours: Sequence[Summary], rival: Sequence[Summary]) -> Gaps:
    """Paired by scenario."""
    gaps = [
        results.gap(one.label, other.label)
        for one, other, results in zip(ours, rival, _results(workspace, ours), strict=True)
    ]
    return _summed_up(ours, gaps, rival[0].label)


def in_percent(gap: Estimate | None) -> str:
    if gap is None:
        return "none"
    if gap.half_width is None:
        return f"{gap.mean:+.2f}%"
    return f"{gap.mean:+.2f}% ± {gap.half_width:.2f}"


def describe(summary: Summary) -> str:
    served = f"{summary.served:7.1f}"
    if summary.ci:
        low, high = summary.ci
        served += f" ± {(high - low) / 2:.1f}"
    each = summary.play_seconds / summary.episodes
    times = f"prepare {summary.prepare_seconds:.1f} s, play {each:.4f} s each"
    return f"{summary.instance:26} {summary.label} {served} ({summary.episodes} episodes, {times})"


def _results(workspace: Workspace, summaries: Sequence[Summary]) -> list[InstanceResults]:
    names = [summary.instance for summary in summaries]
    findings = Findings(Store(workspace.root), Scope(names))
    by_name = {each.instance.name: each for each in findings.instances}
    return [by_name[name] for name in names]


def _summed_up(ours: Sequence[Summary], found: Sequence[Estimate | None], rival: str) -> Gaps:
    gaps = []
    for summary, gap in zip(ours, found, strict=True):
        if gap is None:
            raise RunError(f"The report has no gap to {rival} on {summary.instance}.")
        print(f"{describe(summary)} {in_percent(gap)}")
        gaps.append(gap)
    mean = average(gaps)
    assert mean is not None
    instances = counted(len(gaps), "instance")
    print(f"Mean gap of {ours[0].label} to {rival} on {instances}: {in_percent(mean)}", flush=True)
    return Gaps(
        mean=mean.mean,
        least=min(gap.mean for gap in gaps),
        clearly_behind=sum(gap.mean < 0 and gap.is_clear for gap in gaps),
    )
