"""What a report says and in which order, apart from any output format."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from orbench.report import average_tables, provenance, standings
from orbench.report.findings import Findings
from orbench.report.published import CITATION
from orbench.report.served_tables import TABLE_2, TABLE_3, TABLE_5, served_tables
from orbench.report.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TITLE = "orbench report"
LONG_TABLE = 60
"""Formats that can fold a table do so above this many rows."""


class Chart(NamedTuple):
    name: str
    section: str
    caption: str
    figure: "Figure"


@dataclass
class Section:
    name: str
    title: str
    tables: Sequence[Table]
    introduction: str = ""
    remarks: Sequence[str] = ()  # a list after the tables

    def __post_init__(self) -> None:
        self.tables = [table for table in self.tables if table.blocks]


class Document(NamedTuple):
    overview: str
    sections: Sequence[Section]

    def section(self, name: str) -> Section | None:
        return next((section for section in self.sections if section.name == name), None)


def compose(findings: Findings, duels: list[standings.Duel]) -> Document:
    summary = [standings.leaderboard(findings), average_tables.against_published(findings)]
    paper = [
        *served_tables(findings, TABLE_2),
        *served_tables(findings, TABLE_3),
        average_tables.table_4(findings),
        *served_tables(findings, TABLE_5),
        average_tables.table_6(findings),
        *average_tables.generalised_tables(findings),
    ]
    credit = (
        f"Tables are numbered as in {CITATION}. Whatever is marked as published is quoted from there, and stands "
        "only beside instances with the paper's settings. Everything else was measured here."
    )
    origins = [
        provenance.solver_table(findings),
        provenance.model_table(findings),
        provenance.instance_table(findings),
    ]
    sections = [
        Section("summary", "Summary", summary),
        Section("setbacks", "Missing episodes", [], remarks=provenance.setbacks(findings)),
        Section("paper", "The paper's tables", paper, credit),
        Section("pairs", "Solver against solver", [standings.duel_table(duels)]),
        Section("results", "All results", [standings.results(findings)]),
        Section("provenance", "Provenance", origins, remarks=provenance.machines(findings)),
    ]
    return Document(
        provenance.overview(findings), [each for each in sections if each.tables or each.remarks]
    )
