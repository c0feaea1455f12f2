"""Writes a report in the formats asked for."""

import shutil
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from orbench.harness.campaign_file import check_report_formats
from orbench.harness.store import Store
from orbench.report import data
from orbench.report.advice import advise
from orbench.report.brief import brief_text, ending
from orbench.report.document import Document, compose
from orbench.report.findings import Findings, Scope
from orbench.report.terminal import full_text
from orbench.support.errors import InputError
from orbench.support.files import write_atomically

_USUAL_FORMATS = ("html", "md", "csv", "json")
_USUAL_WIDTH = 100
_LEAST_WIDTH = 60


@dataclass(frozen=True)
class Report:
    """What `Workspace.report` wrote. Print it to see its `text`.

    Attributes:
        files: Every file that was written.
        text: For a terminal: the verdict with one table, or with all if `full` was asked for.
    """

    files: list[Path]
    text: str

    def __str__(self) -> str:
        return self.text


def write_report(
    store: Store,
    scope: Scope,
    *,
    formats: Sequence[str],
    out: Path | None,
    full: bool,
    episodes: Path | None,
) -> Report:
    """By default all but LaTeX. Image files take seconds, so only Markdown asked for has them."""
    check_report_formats(formats)
    folder = store.report if out is None else Path(out)
    if blocking := next((path for path in (folder, *folder.parents) if path.is_file()), None):
        raise InputError(f"{blocking} is a file. Give --out the name of a folder.")
    findings = Findings(store, scope)
    document = compose(findings)

    chosen = formats or _USUAL_FORMATS
    contents: dict[str, str | bytes] = {}
    if {"md", "html", "latex"} & set(chosen):
        contents |= _pages(findings, document, chosen, with_images=bool(formats))
    if "csv" in chosen:
        contents |= data.csv_files(findings, document)
    if "json" in chosen:
        contents["report.json"] = data.json_text(findings, document)

    if episodes:
        from orbench.report.episodes import write_episodes  # pandas is slow to import

        write_episodes(findings, episodes)
    for name, content in contents.items():
        write_atomically(folder / name, content)
    if out is None and "csv" in chosen:
        _remove_outdated_tables(folder, contents)
    width = max(shutil.get_terminal_size((_USUAL_WIDTH, 0)).columns, _LEAST_WIDTH)
    files = [folder / name for name in contents] + ([episodes] if episodes else [])
    last_lines = ending(files, advise(findings, store), store, width)
    if full:
        return Report(files, f"{full_text(document, width)}\n\n{last_lines}")
    return Report(files, brief_text(findings, document, last_lines, width))


def _pages(
    findings: Findings, document: Document, formats: Sequence[str], with_images: bool
) -> dict[str, str | bytes]:
    """With their image files, by name. Only these need matplotlib, which is slow to import."""
    from orbench.report.charts import draw_charts
    from orbench.report.drawing import image_bytes
    from orbench.report.pages import html_text, latex_text, markdown_text

    charts = draw_charts(findings)
    linked = charts if with_images else []
    contents: dict[str, str | bytes] = {}
    if "html" in formats:
        contents["report.html"] = html_text(document, charts)
    if "latex" in formats:
        contents["report.tex"] = latex_text(document, linked)
    if "md" in formats:
        contents["report.md"] = markdown_text(document, linked)
    for name, suffix in (("md", "png"), ("latex", "pdf")):
        for chart in linked if name in formats else ():
            contents[f"figures/{chart.name}.{suffix}"] = image_bytes(chart.figure, suffix)
    return contents


def _remove_outdated_tables(folder: Path, written: Collection[str]) -> None:
    """A table left by an earlier report would pass for a part of this one."""
    for pattern in (
        "table-[0-9].csv",
        "table-[0-9]-others.csv",
        "pairs.csv",
        "by.csv",
        "sweep-[0-9]*.csv",
    ):
        for path in folder.glob(pattern):
            if path.name not in written:
                path.unlink()
