"""Tables with a row for each solver, each pair of solvers, or each solver on each instance."""

from statistics import median

from orbench.report import table as cells
from orbench.report.findings import Findings, InstanceResults
from orbench.report.instance_tables import TABLE_3, TABLE_5
from orbench.report.standings import SIGNIFICANCE, Pair, Standings, mean
from orbench.report.table import EMPTY, Cell, ReportTable, Row

_CPU_NOTE = "CPU per day is the time to prepare a day and play it once."


def leaderboard(findings: Findings) -> ReportTable:
    labels = findings.ranking
    baseline = findings.baseline
    standings = findings.standings

    def row(rank: int, label: str) -> Row:
        entries = findings.entries(label)
        played = [entry for entry in entries if entry.episodes]
        rivals = standings.rivals(label)
        times = [entry.seconds_per_day or 0.0 for entry in played]
        return {
            "#": str(rank) if rivals else "",
            "solver": label,
            "instances": cells.count(len(played)) if played else Cell(entries[0].status),
            "failed on": cells.count(sum(entry.status == "failed" for entry in entries) or None),
            # Solvers can have played different instances, and their shares would not compare.
            "of demand": EMPTY if rivals else cells.percent(mean(each.share for each in played)),
            "leads": cells.fraction(
                sum(standings.leads(label, each) for each in rivals), len(rivals)
            ),
            "gap to best": cells.percent(standings.gap_to_best(label)),
            f"over {baseline}": cells.gap(standings.gap(label, baseline)),
            f"driving over {baseline}": cells.gap(standings.gap(label, baseline, True)),
            "gap to bound": cells.percent(standings.gap_to_bound(label)),
            "CPU per day": cells.duration(median(times) if times else None),
        }

    order = (
        "Solvers are ranked by what they serve, and by driving where they serve the same. A lead "
        "counts only beyond its interval. Gaps are means over a solver's own instances, so they "
        "compare only where those are the same."
    )
    notes = [order if standings.pairs else "", f"{_CPU_NOTE} It is the median over the instances."]
    rows = (row(rank, label) for rank, label in enumerate(labels, start=1))
    return ReportTable("leaderboard", "Leaderboard", rows, *notes, keys=2)


def against_published(findings: Findings) -> ReportTable:
    """With DecQN on the instances of Table 3, and with DecQN and GHQ where R101 is open."""
    changing = Standings(TABLE_3.instances(findings))
    fixed = Standings([each for each in TABLE_5.instances(findings) if not each.saturated])
    compared = [("VRP-VCSD", changing, "DecQN"), ("R101", fixed, "DecQN"), ("R101", fixed, "GHQ")]

    def row(label: str) -> Row:
        found: Row = {"solver": label}
        for family, standings, method in compared:
            heading = f"{family} over published {method}"
            gap = standings.gap_to_published(label, method)
            mark = cells.miss_mark(gap) if label in findings.counterparts(method) else ""
            on_each = (each.gap_to_published(label, method) for each in standings.instances)
            below = [each.mean < 0 for each in on_each if each]
            found[heading, "mean gap"] = cells.gap(gap, mark)
            found[heading, "below on"] = cells.fraction(sum(below), len(below))
        return found

    note = "Over the instances of Table 3 and the open instances of Table 5."
    rows = map(row, findings.ranking)
    return ReportTable("published", "Against the published figures", rows, note)


def pair_table(findings: Findings) -> ReportTable:
    def row(pair: Pair) -> Row:
        p_value = f"{pair.p_value:.3f}" if pair.p_value >= 0.001 else "< 0.001"
        return {
            "solver": pair.solver,
            "over": pair.other,
            "mean gap": cells.gap(pair.gap, cells.significance_mark(pair.p_value)),
            "Holm p": Cell(p_value, pair.p_value),
            "driving": cells.gap(pair.driving),
            ("instances", "won"): cells.count(pair.wins),
            ("instances", "unclear"): cells.count(pair.unclear),
            ("instances", "lost"): cells.count(pair.losses),
        }

    note = (
        "Gaps are over the instances that both played, and the p-value is corrected over all "
        "pairs. An instance is won or lost if the difference is significant at "
        f"{SIGNIFICANCE:.0%}, corrected over the instances of the pair."
    )
    rows = map(row, findings.standings.pairs)
    return ReportTable("pairs", "Paired differences", rows, note, keys=2, grouped=True)


def results(findings: Findings) -> ReportTable:
    """On each instance the bounds, and then the solvers by their rank there."""
    baseline = findings.baseline

    def row(each: InstanceResults, label: str) -> Row:
        entry = each.entries[label]
        over_baseline = EMPTY
        if baseline and label in each.solvers and (gap := each.gap(label, baseline)):
            p_value = findings.standings.p_values(label, baseline)[each]
            over_baseline = cells.gap(gap, cells.significance_mark(p_value))
        return {
            "instance": each.instance.name,
            "solver": label,
            "served": cells.served(each, label),
            "driving": cells.measured(each.driving.get(label)),
            "episodes": cells.count(entry.episodes or None),
            "of demand": cells.percent(entry.share),
            f"over {baseline}": over_baseline,
            "gap to bound": cells.percent(each.gap_to_bound(label)),
            "CPU per day": cells.duration(entry.seconds_per_day),
        }

    rows = (
        row(each, label)
        for each in findings.instances
        for label in dict.fromkeys([*each.bounds, *each.ranking, *each.entries])
    )
    note = f"Solvers stand in the order of their rank on the instance. {_CPU_NOTE}"
    return ReportTable("results", "Results by instance", rows, note, keys=2, grouped=True)
