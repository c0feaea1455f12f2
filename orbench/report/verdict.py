"""The answer in plain words: who leads, by how much, and where the data cannot tell."""

from typing import NamedTuple

from orbench.harness.quantity import Quantity
from orbench.progress import counted
from orbench.report.escape import shorten
from orbench.report.findings import Findings
from orbench.report.instance_tables import TABLE_2, TABLE_3, TABLE_5, PaperTable
from orbench.report.standings import Standings, mean

_MOST_NAMED = 4  # solvers behind the first two
_PUBLISHED_UNITS = 500  # scenarios in Table 5, and days in Table 3
_NORMAL_95 = 1.96


class Group(NamedTuple):
    """Instances that get a verdict of their own."""

    noun: str
    standings: Standings
    paper: PaperTable | None
    published: tuple[str, ...] = ()  # the methods that the leader is compared with

    @property
    def contenders(self) -> list[str]:
        """By rank, but whoever played the most of the instances comes first."""
        standings = self.standings
        return sorted(standings.ranking, key=lambda label: -len(standings.played_by(label)))


def groups(findings: Findings) -> list[Group]:
    """Those with results, the most telling first."""
    solved = [each for each in findings.instances if each.solvers]
    fixed, changing, small = (
        [each for each in paper.instances(findings) if each.solvers]
        for paper in (TABLE_5, TABLE_3, TABLE_2)
    )
    open_instances = Standings([each for each in fixed if not each.saturated])
    saturated = Standings([each for each in fixed if each.saturated])
    others = [each for each in solved if not each.benchmark]
    found = [
        Group("open R101 instance", open_instances, TABLE_5, TABLE_5.headline),
        Group("saturated R101 instance", saturated, TABLE_5),
        Group("VRP-VCSD instance", Standings(changing), TABLE_3, TABLE_3.headline),
        Group("small VRP-VCSD instance", Standings(small), TABLE_2),
        Group("instance" if others == solved else "other instance", Standings(others), None),
    ]
    return [group for group in found if group.standings.instances]


def verdict(findings: Findings) -> list[str]:
    """A paragraph for each group of instances. Only the first goes into detail."""
    paragraphs = []
    for number, group in enumerate(groups(findings)):
        standings = group.standings
        leader, *others = group.contenders
        rivals = [label for label in others if label in standings.rivals(leader)]
        sentences = [_first_two(group, leader, rivals[0] if rivals else None)]
        if number == 0 and rivals:
            sentences += _instance_by_instance(standings, leader, rivals[0])
        for method in group.published:
            if gap := standings.gap_to_published(leader, method):
                sentences.append(_against_published(leader, method, gap))
        if number == 0:
            sentences += _details(standings, leader, rivals)
        paragraphs.append(" ".join(sentences))
    return paragraphs or ["No solver has finished an episode, so there is nothing to compare."]


def _first_two(group: Group, leader: str, second: str | None) -> str:
    standings = group.standings
    instances = standings.played_by(leader, second or leader)
    where = f"On {counted(len(instances), group.noun)}"
    if len(instances) == 1:
        where = f"On {shorten(instances[0].instance.name)}"
    gap = standings.gap(leader, second)
    if second is None or gap is None:
        share = mean(each.entries[leader].share for each in instances)
        served = "nothing" if share is None else f"{share:.1f}% of the demand"
        rest = f"{shorten(second)} serves nothing" if second else "there is no other solver"
        return f"{where}, {shorten(leader)} serves {served}, and {rest}."
    if not standings.serve_the_same(leader, second):
        return f"{where}, {_compare(leader, second, gap, opens_sentence=False)}"
    same = f"{where}, {shorten(leader)} and {shorten(second)} serve the same"
    if gap.mean:
        same += f" or nearly ({_signed(gap)})"
    if (driving := standings.gap(leader, second, True)) is None:
        return f"{same}, but their driving is not stored."
    if not driving.is_clear:
        return f"{same}, and the data cannot tell who drives less ({_signed(driving)})."
    direction = "less" if driving.mean < 0 else "more"
    return f"{same}, so driving decides: {shorten(leader)} drives {_size(driving)} {direction}."


def _against_published(label: str, method: str, gap: Quantity) -> str:
    """A lead must also clear the luck of the paper's own test set, which ours stands in for."""
    units = max(gap.errors)
    their_variance = float(gap.errors[units] @ gap.errors[units]) * units / _PUBLISHED_UNITS
    half_width = gap.estimate.half_width or 0.0
    if gap.is_clear and gap.mean**2 <= half_width**2 + _NORMAL_95**2 * their_variance:
        return (
            f"The data cannot tell {shorten(label)} from published {method} ({_signed(gap)}), "
            "whose figures have a sampling error too."
        )
    return _compare(label, f"published {method}", gap)


def _compare(label: str, other: str, gap: Quantity, opens_sentence: bool = True) -> str:
    label = shorten(label)
    other = shorten(other)
    if gap.is_clear:
        return f"{label} {'leads' if gap.mean > 0 else 'trails'} {other} by {_size(gap)}."
    article = "The" if opens_sentence else "the"
    return f"{article} data cannot tell {label} from {other} ({_signed(gap)})."


def _instance_by_instance(standings: Standings, leader: str, second: str) -> list[str]:
    return [
        f"Instance by instance, {shorten(leader)} is ahead on {pair.wins}, behind on "
        f"{pair.losses}, and level or too close to call on {pair.unclear}."
        for pair in standings.pairs
        if (pair.solver, pair.other) == (leader, second)
        and pair.instances > 1
        and not standings.serve_the_same(leader, second)
    ]


def _details(standings: Standings, leader: str, rivals: list[str]) -> list[str]:
    sentences = []
    listed = []
    for label in [each for each in standings.ranking if each in rivals[1:]][:_MOST_NAMED]:
        gap = standings.gap(label, leader)
        by_driving = standings.serve_the_same(label, leader) and standings.gap(label, leader, True)
        shared = len(standings.played_by(label, leader))
        partly = f" on {shared} of them" if shared < len(standings.instances) else ""
        if by_driving:
            listed.append(f"{shorten(label)} drives {_signed(by_driving)}{partly}")
        elif gap:
            listed.append(f"{shorten(label)} serves {_signed(gap)}{partly}")
    if listed:
        sentences.append(f"Against {shorten(leader)}: {', '.join(listed)}.")
    if (room := standings.gap_to_bound(leader)) is not None:
        bounded = sum(bool(each.bounds) for each in standings.played_by(leader))
        where = counted(bounded, "instance")
        sentences.append(f"{shorten(leader)} is {room:.1f}% below the upper bound on {where}.")
    return sentences


def _signed(gap: Quantity) -> str:
    return f"{'-' if gap.mean < 0 else '+'}{_size(gap)}"


def _size(gap: Quantity) -> str:
    """With a second decimal where one would hide whether the gap lies inside its interval."""
    size = abs(gap.mean)
    half_width = gap.estimate.half_width
    if half_width is None:
        return f"{size:.1f}%, from too few episodes for an interval"
    places = 2 if round(size, 1) == round(half_width, 1) else 1
    return f"{size:.{places}f}% ± {half_width:.{places}f}"
