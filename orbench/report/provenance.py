"""What was run, on what and where, and what went wrong."""

import math
from collections import Counter

from orbench.instance import Instance
from orbench.progress import counted
from orbench.report import table as cells
from orbench.report.findings import Entry, Findings
from orbench.report.table import Cell, ReportTable, Row
from orbench.rules import rules_in
from orbench.solvers.registry import installed_revision


def overview(findings: Findings) -> str:
    solvers = counted(len(findings.ranking), "solver")
    instances = counted(len(findings.instances), "instance")
    episodes = counted(sum(map(findings.episodes, findings.ranking)), "episode")
    time = cells.duration(sum(entry.seconds for entry in _entries(findings))).text
    text = f"{solvers} on {instances}: {episodes} in {time} of CPU time."
    if findings.unsolved:
        text += f" Left out for having no results: {counted(findings.unsolved, 'instance')}."
    return text


def method(findings: Findings) -> str:
    """How the figures are made, which is said once for all tables and charts."""
    text = "Figures are means over all test episodes of an instance, ± their 95% interval."
    performances = [entry.performance for entry in _entries(findings) if entry.performance]
    if controls := sorted({each.control for each in performances if each.control}):
        named = f", here {controls[0]}," if len(controls) == 1 else ""
        return (
            f"{text} Where a solver played only some, the figure is that of a quicker one{named} "
            "plus their mean difference on the episodes that both played."
        )
    if any(each.unplayed_variance for each in performances):
        text += " Where only some were played, their mean stands for all."
    return text


def outdated(findings: Findings) -> dict[str, str]:
    """The built-in solvers whose newest results are older than the code, with its revision."""
    installed = {label: installed_revision(run.solver) for label, run in findings.newest.items()}
    return {
        label: str(revision)
        for label, revision in installed.items()
        if revision and revision > findings.newest[label].revision_number
    }


def revisions(findings: Findings) -> list[str]:
    lines = [
        f"{label} has changed: these results are of revision {findings.newest[label].revision}, "
        f"and {revision} is installed."
        for label, revision in outdated(findings).items()
    ]
    if labels := sorted({run.label for run in findings.superseded}):
        lines.append(
            f"Results of older revisions exist for {', '.join(labels)}. "
            "They show only where the newest has not played, with the revision in their name."
        )
    return lines


def setbacks(findings: Findings) -> list[str]:
    """A line for each reason of a failure, and one for what a solver skipped or left undone."""
    groups: dict[tuple[str, str, str], list[Entry]] = {}
    for entry in _entries(findings):
        if entry.status != "ok":
            reason = entry.setback.reason if entry.setback and entry.status == "failed" else ""
            groups.setdefault((entry.status, entry.run.label, reason), []).append(entry)
    lines = []
    for (status, label, _), (first, *others) in sorted(groups.items()):
        skipped = "skipped days of" if first.episodes else "skipped"
        verb = {"failed": "failed on", "skipped": skipped}.get(status, "has finished no episode of")
        more = f" and {len(others)} more" if others else ""
        reason = first.setback.reason.rstrip(".") if first.setback else "solve again to go on"
        lines.append(f"{label} {verb} {first.run.instance}{more}: {reason}.")
    return lines


def machines(findings: Findings) -> list[str]:
    entries = _entries(findings)
    dates = sorted({entry.updated[:10] for entry in entries})
    described = (
        ", ".join(f"{name} {value}" for name, value in machine.items())
        for entry in entries
        for machine in entry.totals.machines
    )
    period = f"on {dates[0]}" if len(dates) == 1 else f"from {dates[0]} to {dates[-1]}"
    return [
        f"Runs started {period} (UTC).",
        *(f"Machine: {text}." for text in dict.fromkeys(described)),
    ]


def solver_table(findings: Findings) -> ReportTable:
    def row(label: str) -> Row:
        run = findings.runs[label]
        seconds = sum(entry.seconds for entry in findings.entries(label))
        return {
            "solver": label,
            "parameters": ", ".join(f"{name}={value}" for name, value in run.parameters.items()),
            "revision": run.revision[:14],
            "seed": str(run.seed),
            "episodes": cells.count(findings.episodes(label) or None),
            "CPU in all": cells.duration(seconds or None),
        }

    return ReportTable("solvers", "Solvers", map(row, findings.labels))


def model_table(findings: Findings) -> ReportTable:
    uses = Counter(
        (label, entry.run.identity["model"], entry.run.identity.get("checksum", "")[:12])
        for label in findings.labels
        for entry in findings.entries(label)
        if "model" in entry.run.identity
    )
    rows: list[Row] = [
        {"solver": label, "model": model, "checksum": checksum, "instances": cells.count(count)}
        for (label, model, checksum), count in uses.items()
    ]
    return ReportTable("models", "Models", rows, keys=2, grouped=True)


def instance_table(findings: Findings) -> ReportTable:
    def row(instance: Instance) -> Row:
        limit = instance.duration_limit
        return {
            "instance": instance.name,
            "days": cells.count(len(instance.days)),
            "scenarios": cells.count(instance.scenarios),
            "vehicles": cells.count(instance.vehicles),
            "capacity": Cell(f"{instance.capacity:g}"),
            "limit": Cell("none" if math.isinf(limit) else f"{limit:g}"),
            "rules": ", ".join(rules_of(instance)),
            "demand": instance.demand.name,
            "seed": str(instance.seed) if instance.days[0].scenarios is None else "given",
            "fingerprint": instance.fingerprint[:12],
        }

    return ReportTable(
        "instances", "Instances", (row(each.instance) for each in findings.instances)
    )


def _entries(findings: Findings) -> list[Entry]:
    return [entry for each in findings.instances for entry in each.entries.values()]


def rules_of(instance: Instance) -> list[str]:
    """The names of the rules that it adds to the paper's."""
    with_hours = (number for number, day in enumerate(instance.days) if day.has_hours)
    return rules_in(instance.problem(next(with_hours, 0)))
