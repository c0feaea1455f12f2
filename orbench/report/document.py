"""What a report says and in which order, apart from any output format."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from orbench.report import level_tables, provenance, solver_tables
from orbench.report.findings import Findings
from orbench.report.instance_tables import TABLE_2, TABLE_3, TABLE_5, paper_tables
from orbench.report.published import CITATION
from orbench.report.table import ReportTable
from orbench.report.verdict import verdict


@dataclass
class Section:
    name: str
    title: str
    tables: Sequence[ReportTable]
    introduction: str = ""
    remarks: Sequence[str] = ()  # a list after the tables

    def __post_init__(self) -> None:
        self.tables = [table for table in self.tables if table.blocks]


class Document(NamedTuple):
    verdict: Sequence[str]  # paragraphs
    overview: str
    sections: Sequence[Section]

    def tables(self, *sections: str) -> list[ReportTable]:
        return [table for each in self.sections if each.name in sections for table in each.tables]


def compose(findings: Findings) -> Document:
    summary = [solver_tables.leaderboard(findings), solver_tables.against_published(findings)]
    paper = [
        *paper_tables(findings, TABLE_2),
        *paper_tables(findings, TABLE_3),
        level_tables.table_4(findings),
        *paper_tables(findings, TABLE_5),
        *level_tables.gain_tables(findings),
    ]
    credit = (
        f"Tables are numbered as in {CITATION}. Whatever is marked as published is quoted from "
        "there, and has a sampling error of its own that our intervals leave out. It stands only "
        "beside instances with the paper's settings. Everything else was measured here."
    )
    origins = [
        provenance.solver_table(findings),
        provenance.model_table(findings),
        provenance.instance_table(findings),
    ]
    sections = [
        Section("summary", "Summary", summary),
        Section("setbacks", "Missing episodes", [], remarks=provenance.setbacks(findings)),
        Section("revisions", "Revisions", [], remarks=provenance.revisions(findings)),
        Section("paper", "The paper's tables", paper, credit),
        Section("pairs", "Solver against solver", [solver_tables.pair_table(findings)]),
        Section("results", "All results", [solver_tables.results(findings)]),
        Section("provenance", "Provenance", origins, remarks=provenance.machines(findings)),
    ]
    return Document(
        verdict(findings),
        f"{provenance.overview(findings)} {provenance.method(findings)}",
        [section for section in sections if section.tables or section.remarks],
    )
