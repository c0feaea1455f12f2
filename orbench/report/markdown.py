"""The report as GitHub's Markdown."""

from collections.abc import Sequence

from orbench.report.document import LONG_TABLE, TITLE, Chart, Document
from orbench.report.escape import markdown as escape
from orbench.report.layout import Line, Panel, fit, wrap
from orbench.report.table import PUBLISHED, Block, Cell, Column, ReportTable

_WIDTH = 115  # characters across a file's page on GitHub
_HEADING_WIDTH = 20


def markdown_text(document: Document, charts: Sequence[Chart]) -> str:
    """Expects each chart as `figures/NAME.png`."""
    parts = [f"# {TITLE}", *map(escape, document.verdict), escape(document.overview)]
    for section in document.sections:
        parts += [f"## {section.title}", escape(section.introduction)]
        parts += [part for table in section.tables for part in _table(table)]
        for chart in charts:
            if chart.section == section.name:
                parts += [f"![{chart.name}](figures/{chart.name}.png)", escape(chart.caption)]
        parts.append("\n".join(f"- {escape(remark)}" for remark in section.remarks))
    return "\n\n".join(filter(None, parts)) + "\n"


def _table(table: ReportTable) -> list[str]:
    parts = [*map(_panel, fit(table, _WIDTH, gaps=(3,))), *map(escape, table.footnotes)]
    if table.length > LONG_TABLE:
        parts = [f"<details><summary>{table.length:,} rows</summary>", *parts, "</details>"]
    return [f"### {escape(table.title)}", *parts]


def _panel(panel: Panel) -> str:
    titles = [title for block in panel.blocks for title in _titles(block)]
    rows = [titles, [":--" if column.is_text else "--:" for column in panel.columns]]
    rows += [_row(line, panel.columns) for line in panel.lines]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _titles(block: Block) -> list[str]:
    """Markdown has no spanning cells, so only the heading "published" is over every column."""
    heading = "<br>".join(map(escape, wrap(block[0].heading, _HEADING_WIDTH)))
    return [
        f"{heading}<br>{escape(column.title)}"
        if heading and (at == 0 or column.heading == PUBLISHED)
        else escape(column.title)
        for at, column in enumerate(block)
    ]


def _row(line: Line, columns: Sequence[Column]) -> list[str]:
    emphasis = {"heading": "**", "average": "**", "published": "_"}.get(line.style, "")
    texts = [_cell(cell, column) for cell, column in zip(line.cells, columns, strict=False)]
    texts += [""] * (len(columns) - len(texts))
    return [f"{emphasis}{text}{emphasis}" if text else "" for text in texts]


def _cell(cell: Cell, column: Column) -> str:
    """A number is not broken over lines."""
    text = escape((cell.text + cell.tail).strip())
    return text if column.is_text else text.replace(" ", "\N{NO-BREAK SPACE}")
