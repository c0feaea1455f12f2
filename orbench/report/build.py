"""Writes a report in the formats asked for."""

import shutil
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from orbench.errors import InputError
from orbench.files import write_atomically
from orbench.harness.campaign_file import check_report_formats
from orbench.harness.store import Store
from orbench.report import data, standings
from orbench.report.document import Chart, Document, compose
from orbench.report.findings import Findings
from orbench.report.markdown import markdown_text
from orbench.report.terminal import terminal_text

_USUAL_FORMATS = ("md", "csv", "json")
_USUAL_WIDTH, _LEAST_WIDTH = 120, 60


@dataclass(frozen=True)
class Report:
    files: list[Path]
    text: str  # the tables for a terminal

    def __str__(self) -> str:
        return self.text


def write_report(
    store: Store,
    patterns: Sequence[str] = (),
    formats: Sequence[str] = (),
    baseline: str | None = None,
    out: Path | None = None,
) -> Report:
    """By default Markdown, CSV and JSON. Drawing takes seconds, so Markdown has figures only if it is asked for."""
    check_report_formats(formats)
    folder = store.report if out is None else Path(out)
    if blocking := next((path for path in (folder, *folder.parents) if path.is_file()), None):
        raise InputError(f"{blocking} is a file. Give --out the name of a folder.")
    findings = Findings(store, patterns, baseline)
    duels = standings.duels(findings)
    document = compose(findings, duels)

    contents: dict[str, str | bytes] = {}
    charts: list[Chart] = []
    if {"md", "html", "latex"} & set(formats):
        from orbench.report.charts import draw_charts

        charts = draw_charts(findings, duels)
        contents |= _illustrated(document, charts, formats)
    chosen = formats or _USUAL_FORMATS
    if "md" in chosen:
        contents["report.md"] = markdown_text(document, charts)
    if "csv" in chosen:
        contents |= data.csv_files(findings, duels, document)
    if "json" in chosen:
        contents["report.json"] = data.json_text(findings, duels, document)

    for name, content in contents.items():
        write_atomically(folder / name, content)
    if out is None and "csv" in chosen:
        _remove_outdated_tables(folder, contents)
    width = max(shutil.get_terminal_size((_USUAL_WIDTH, 0)).columns, _LEAST_WIDTH)
    return Report([folder / name for name in contents], terminal_text(document, width))


def _illustrated(
    document: Document, charts: Sequence[Chart], formats: Sequence[str]
) -> dict[str, str | bytes]:
    from orbench.report.drawing import image_bytes
    from orbench.report.pages import html_text, latex_text

    contents: dict[str, str | bytes] = {}
    if "html" in formats:
        contents["report.html"] = html_text(document, charts)
    if "latex" in formats:
        contents["report.tex"] = latex_text(document, charts)
    for name, suffix in (("md", "png"), ("latex", "pdf")):
        if name in formats:
            contents |= {
                f"figures/{chart.name}.{suffix}": image_bytes(chart.figure, suffix)
                for chart in charts
            }
    return contents


def _remove_outdated_tables(folder: Path, written: Collection[str]) -> None:
    """A table left by an earlier report would pass for a part of this one. A folder named by the user is spared."""
    for pattern in ("table-[2-9].csv", "table-[235]-others.csv", "pairs.csv"):
        for path in folder.glob(pattern):
            if path.name not in written:
                path.unlink()
