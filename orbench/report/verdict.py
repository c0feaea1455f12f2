"""The answer in plain words: who leads, by how much, and where the data cannot tell."""

from collections.abc import Sequence
from typing import NamedTuple

from orbench.core.family import Family, benchmarks_of
from orbench.core.measures import MEASURES, SERVED, TIE_BREAKER
from orbench.core.publication import InstanceTable
from orbench.harness.statistics import SIGNIFICANCE, Estimate
from orbench.report.escape import shorten
from orbench.report.findings import SEEN, Findings, publications
from orbench.report.standings import MARGIN, Record, Standings, mean
from orbench.support.progress import counted, listed

_MOST_NAMED = 4  # solvers behind the first two


class Group(NamedTuple):
    """Instances that get a verdict of their own."""

    noun: str
    standings: Standings
    family: Family | None = None
    table: InstanceTable | None = None  # the family's, in which they stand
    against: tuple[str, ...] = ()  # the published methods that the leader is compared with


def groups(findings: Findings) -> list[Group]:
    """Those with results, the most telling first: the largest family, in its own order."""
    solved = [each for each in findings.instances if each.solvers]
    found = []
    for family in sorted(publications(), key=lambda family: -len(benchmarks_of(family))):
        for group in publications()[family].groups:
            in_table = findings.instances_of(family, group.table.where)
            members = [
                each for each in in_table if each.solvers and each.saturated == group.saturated
            ]
            found.append(Group(group.noun, Standings(members), family, group.table, group.against))
    placed = {each for group in found for each in group.standings.instances}
    others = [each for each in solved if each not in placed]
    found.append(Group("other instance" if placed else "instance", Standings(others)))
    return [group for group in found if group.standings.instances]


def verdict(findings: Findings) -> list[str]:
    """A paragraph for each group of instances. Only the first goes into detail."""
    paragraphs = []
    for number, group in enumerate(groups(findings)):
        common = group.standings.common
        leader, *rivals = group.standings.ranking
        in_detail = number == 0
        sentences = [_first_two(group, leader, rivals[0] if rivals else None)]
        if in_detail and rivals and not common.serve_the_same(leader, rivals[0]):
            sentences += _instance_by_instance(common.record(leader, rivals[0]))
        for method in group.against:
            sentences += _against_published(common, leader, method, in_detail)
        if in_detail:
            sentences += _details(common, leader, rivals[1:])
        if unranked := group.standings.unranked:
            names = listed(list(map(shorten, unranked)))
            sentences.append(f"Not ranked, for not having played all of these: {names}.")
        paragraphs.append(" ".join(sentences))
    if not paragraphs:
        return ["No solver has finished an episode, so there is nothing to compare."]
    return paragraphs + _seen_in_training(findings)


def _first_two(group: Group, leader: str, second: str | None) -> str:
    standings = group.standings.common
    instances = standings.played_by(leader)
    where = f"On {counted(len(instances), group.noun)}"
    if len(instances) == 1:
        where = f"On {shorten(instances[0].instance.name)}"
    gap = standings.gap(leader, second)
    if second is None or gap is None:
        share = mean(each.evaluations[leader].share for each in instances)
        served = "nothing" if share is None else f"{share:.1f}% of the demand"
        rest = f"{shorten(second)} serves nothing" if second else "no other solver played there"
        return f"{where}, {shorten(leader)} serves {served}, and {rest}."
    if not standings.are_level(leader, second):
        doubt = _doubt(standings, leader, second) if gap.is_clear else ""
        return f"{where}, {_compare(shorten(leader), shorten(second), gap)}{doubt}."
    if standings.serve_the_same(leader, second):
        within = f" to within {MARGIN}% ({_signed(gap)})" if gap.mean or gap.error else ""
        volume = f"{shorten(leader)} and {shorten(second)} serve the same{within}"
    else:
        volume = _compare(shorten(leader), shorten(second), gap)
    return f"{where}, {volume}, {_tie_break(standings, leader, second)}."


def _doubt(standings: Standings, leader: str, second: str) -> str:
    """The first two of many are picked after the fact, and may differ by luck alone."""
    pairs = standings.pairs
    p_value = next(pair.p_value for pair in pairs if {pair.solver, pair.other} == {leader, second})
    if p_value < SIGNIFICANCE:
        return ""
    return f", which is not significant after Holm's correction for {len(pairs)} pairs of solvers"


def _tie_break(standings: Standings, leader: str, second: str) -> str:
    verb = MEASURES[TIE_BREAKER].verb
    gap = standings.gap(leader, second, TIE_BREAKER)
    if gap is None:
        return f"and their {TIE_BREAKER} is not stored"
    if not gap.is_clear:
        return f"and it is open who {verb} less ({_signed(gap)})"
    direction = "less" if gap.mean < 0 else "more"
    return f"so {TIE_BREAKER} decides: {shorten(leader)} {verb} {_size(gap)} {direction}"


def _against_published(standings: Standings, label: str, method: str, in_detail: bool) -> list[str]:
    gap = standings.gap_to_published(label, method)
    if gap is None:
        return []
    record = Record.of(standings.gaps_to_published(label, method))
    sentence = f"At equal demand, {_compare(shorten(label), f'published {method}', gap)}"
    if record.instances == 1:
        return [f"{sentence}."]
    return [f"{sentence}: it is {_counts(record, with_tests=in_detail)}."]


def _compare(label: str, other: str, gap: Estimate) -> str:
    if gap.is_clear:
        return f"{label} {'leads' if gap.mean > 0 else 'trails'} {other} by {_size(gap)}"
    return f"the data cannot tell {label} from {other} ({_signed(gap)})"


def _instance_by_instance(record: Record) -> list[str]:
    return [f"Instance by instance it is {_counts(record)}."] if record.instances > 1 else []


def _counts(record: Record, with_tests: bool = True) -> str:
    counts = f"above on {record.above} and below on {record.below}"
    if not with_tests:
        return counts
    return f"{counts} (significantly on {record.wins} and {record.losses}, after Holm's correction)"


def _details(standings: Standings, leader: str, others: Sequence[str]) -> list[str]:
    sentences = []
    gaps = []
    for label in others[:_MOST_NAMED]:
        measure = standings.deciding_measure(label, leader)
        if gap := standings.gap(label, leader, measure):
            level = "" if measure == SERVED else " at about equal volume"
            gaps.append(f"{shorten(label)} {MEASURES[measure].verb} {_signed(gap)}{level}")
    if gaps:
        sentences.append(f"Against {shorten(leader)}: {', '.join(gaps)}.")
    if (room := standings.gap_to_bound(leader)) is not None:
        bounded = sum(bool(each.bounds) for each in standings.played_by(leader))
        where = counted(bounded, "instance")
        sentences.append(f"{shorten(leader)} is {room:.1f}% below the upper bound on {where}.")
    return sentences


def _seen_in_training(findings: Findings) -> list[str]:
    seen = [shorten(label.removesuffix(SEEN)) for label in findings.solvers if label.endswith(SEEN)]
    if not seen:
        return []
    return [
        f"Results marked{SEEN} are no fair test: {listed(seen)} played days that were also used "
        "for training. Test on other days before you quote them."
    ]


def _signed(gap: Estimate) -> str:
    return f"{'-' if gap.mean < 0 else '+'}{_size(gap)}"


def _size(gap: Estimate) -> str:
    """With a second decimal where one would hide whether the gap lies inside its interval."""
    size = abs(gap.mean)
    half_width = gap.half_width
    if half_width is None:
        return f"{size:.1f}%, from too few episodes for an interval"
    is_close = round(size, 1) == round(half_width, 1) or 0 < half_width < 0.05
    places = 2 if is_close else 1
    return f"{size:.{places}f}% ± {half_width:.{places}f}"
