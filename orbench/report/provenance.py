"""What was run, on what and where, and what went wrong."""

from collections import Counter

from orbench.progress import counted
from orbench.report import table as cells
from orbench.report.findings import Entry, Findings
from orbench.report.table import Cell, Table, loose, numbers, words


def overview(findings: Findings) -> str:
    solvers, entries = findings.ranking, _entries(findings)
    episodes, seconds = (
        sum(map(findings.episodes, solvers)),
        sum(entry.seconds for entry in entries),
    )
    unsolved = f" Left out for having no results: {counted(findings.unsolved, 'instance')}." * bool(
        findings.unsolved
    )
    return (
        f"{counted(len(solvers), 'solver')} on {counted(len(findings.contests), 'instance')}: "
        f"{counted(episodes, 'episode')} in {cells.duration(seconds).text} of CPU time.{unsolved}"
    )


def setbacks(findings: Findings) -> list[str]:
    """A line for each failure's reason, and one for all that a solver skipped or left unfinished."""
    groups: dict[tuple[str, str, str], list[Entry]] = {}
    for entry in _entries(findings):
        if entry.status != "ok":
            reason = entry.setback.reason if entry.setback and entry.status == "failed" else ""
            groups.setdefault((entry.status, entry.run.label, reason), []).append(entry)
    lines = []
    for (status, label, _), (first, *others) in sorted(groups.items(), key=lambda group: group[0]):
        skipped = "skipped days of" if first.episodes else "skipped"
        verb = {
            "failed": "failed on",
            "skipped": skipped,
            "unfinished": "has finished no episode of",
        }[status]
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


def solver_table(findings: Findings) -> Table:
    labels = findings.labels

    def parameters(label: str) -> str:
        return ", ".join(
            f"{name}={value}" for name, value in findings.runs[label].parameters.items()
        )

    def revisions(label: str) -> str:
        return ", ".join(
            dict.fromkeys(entry.run.revision[:14] for entry in findings.entries(label))
        )

    def time(label: str) -> Cell:
        return cells.duration(sum(entry.seconds for entry in findings.entries(label)) or None)

    blocks = loose(
        words("parameters", map(parameters, labels)),
        words("revision", map(revisions, labels)),
        words("seed", (findings.runs[label].seed for label in labels)),
        numbers("episodes", labels, lambda label: cells.count(findings.episodes(label) or None)),
        numbers("CPU in all", labels, time),
    )
    return Table("solvers", "Solvers", [words("solver", labels)], blocks)


def model_table(findings: Findings) -> Table:
    uses = Counter(
        (label, entry.run.identity["model"], entry.run.identity.get("checksum", "")[:12])
        for label in findings.labels
        for entry in findings.entries(label)
        if "model" in entry.run.identity
    )
    keys = [words("solver", (use[0] for use in uses)), words("model", (use[1] for use in uses))]
    blocks = loose(
        words("checksum", (use[2] for use in uses)),
        numbers("instances", uses.values(), cells.count),
    )
    return Table("models", "Models", keys, blocks, grouped=True)


def instance_table(findings: Findings) -> Table:
    instances = [contest.instance for contest in findings.contests]
    blocks = loose(
        numbers("days", instances, lambda each: cells.count(len(each.days))),
        numbers("scenarios", instances, lambda each: cells.count(each.scenarios)),
        numbers("vehicles", instances, lambda each: cells.count(each.vehicles)),
        numbers("capacity", instances, lambda each: Cell(f"{each.capacity:g}", each.capacity)),
        numbers(
            "limit", instances, lambda each: Cell(f"{each.duration_limit:g}", each.duration_limit)
        ),
        words("demand", (each.demand.name for each in instances)),
        words(
            "seed", (each.seed if each.days[0].scenarios is None else "given" for each in instances)
        ),
        words("fingerprint", (each.fingerprint[:12] for each in instances)),
    )
    return Table(
        "instances", "Instances", [words("instance", (each.name for each in instances))], blocks
    )


def _entries(findings: Findings) -> list[Entry]:
    return [entry for contest in findings.contests for entry in contest.entries.values()]
