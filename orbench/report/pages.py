"""The report as one HTML page, as a LaTeX document and as GitHub's Markdown."""

from collections.abc import Sequence
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from markupsafe import Markup

from orbench.report import escape
from orbench.report.charts import Chart
from orbench.report.document import Document
from orbench.report.drawing import inline_svg
from orbench.report.layout import Line, Panel, fit, paginate, span, wrap
from orbench.report.table import MISS, NEAR_MISS, PUBLISHED, Block, Cell, Table

_TITLE = "orbench report"
_LONG_TABLE = 60  # rows, above which a table is folded
# Characters across a page.
_MARKDOWN_WIDTH = 115
_MARKDOWN_HEADING_WIDTH = 20
_HTML_WIDTH = 160
_LATEX_WIDTH = 140
_LATEX_HEIGHT = 52  # lines of a table on a page, which leaves room for its titles and notes
# Jinja's own are everywhere in LaTeX.
_LATEX_DELIMITERS = {
    "block_start_string": "<%",
    "block_end_string": "%>",
    "variable_start_string": "<<",
    "variable_end_string": ">>",
    "comment_start_string": "<#",
    "comment_end_string": "#>",
}


def html_text(document: Document, charts: Sequence[Chart]) -> str:
    """Self-contained, and without scripts."""
    filters = {
        "svg": lambda chart: Markup(inline_svg(chart.figure)),
        "number": lambda cell: _with_minus(cell, "\N{MINUS SIGN}", cell.text),
        "panels": lambda table: fit(table, _HTML_WIDTH, gaps=(3,)),
    }
    return _template("report.html.jinja", filters, autoescape=True).render(
        document=document, charts=charts, long_table=_LONG_TABLE, miss_marks=(MISS, NEAR_MISS)
    )


def latex_text(document: Document, charts: Sequence[Chart]) -> str:
    """Expects each chart as `figures/NAME.pdf`."""
    filters = {
        "tex": escape.latex,
        "prose": lambda text: " ".join(_breakable(word, 45) for word in text.split()),
        "number": lambda cell: _with_minus(cell, "$-$", escape.latex(cell.text)),
        "stack": _stack,
        "breakable": _breakable,
        "span": span,
        "panels": _latex_panels,
    }
    template = _template("report.tex.jinja", filters, **_LATEX_DELIMITERS)
    return template.render(document=document, charts=charts)


def _template(name: str, filters: dict[str, Any], **options: Any) -> Template:
    environment = Environment(
        loader=PackageLoader(__package__),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        **options,
    )
    environment.filters.update(filters, cell_count=_cell_count)
    return environment.get_template(name, globals={"title": _TITLE})


def _cell_count(columns: Block) -> int:
    """A number takes two cells, so that its digits line up whatever follows them."""
    return sum(1 if column.is_text else 2 for column in columns)


def _latex_panels(table: Table) -> list[Panel]:
    """Unlike a longtable, a tabular that fits on a page lines up after one run of LaTeX."""
    panels = fit(table, _LATEX_WIDTH, gaps=(2,))
    return [page for panel in panels for page in paginate(panel, _LATEX_HEIGHT)]


def _with_minus(cell: Cell, minus: str, text: str) -> str:
    return text if cell.value is None else text.replace("-", minus)


def _stack(text: str, width: int, alignment: str) -> str:
    """A title that is broken over lines where it is wider than its columns."""
    lines = [escape.latex(line) for line in wrap(text, width)]
    if len(lines) == 1:
        return lines[0]
    return rf"\begin{{tabular}}[b]{{@{{}}{alignment}@{{}}}}" + r"\\".join(lines) + r"\end{tabular}"


def _breakable(text: str, width: int) -> str:
    """Lets LaTeX break a long name, which it cannot hyphenate."""
    part = max(width // 3, 1)
    words = (wrap(word, part) if len(word) > width else [word] for word in text.split(" "))
    return " ".join(r"\allowbreak{}".join(map(escape.latex, parts)) for parts in words)


def markdown_text(document: Document, charts: Sequence[Chart]) -> str:
    """Expects each chart as `figures/NAME.png`."""
    parts = [
        f"# {_TITLE}",
        *map(escape.markdown, document.verdict),
        escape.markdown(document.overview),
    ]
    for section in document.sections:
        parts += [f"## {section.title}", escape.markdown(section.introduction)]
        parts += [part for table in section.tables for part in _markdown_table(table)]
        for chart in charts:
            if chart.section == section.name:
                parts += [
                    f"![{chart.name}](figures/{chart.name}.png)",
                    escape.markdown(chart.caption),
                ]
        parts.append("\n".join(f"- {escape.markdown(remark)}" for remark in section.remarks))
    return "\n\n".join(filter(None, parts)) + "\n"


def _markdown_table(table: Table) -> list[str]:
    parts = [
        *map(_markdown_panel, fit(table, _MARKDOWN_WIDTH, gaps=(3,))),
        *map(escape.markdown, table.footnotes),
    ]
    if table.length > _LONG_TABLE:
        parts = [f"<details><summary>{table.length:,} rows</summary>", *parts, "</details>"]
    return [f"### {escape.markdown(table.title)}", *parts]


def _markdown_panel(panel: Panel) -> str:
    titles = [title for block in panel.blocks for title in _markdown_titles(block)]
    rows = [titles, [":--" if column.is_text else "--:" for column in panel.columns]]
    rows += [_markdown_row(line, panel.columns) for line in panel.lines]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _markdown_titles(block: Block) -> list[str]:
    """Markdown has no spanning cells, so only the heading "published" is over every column."""
    heading = "<br>".join(map(escape.markdown, wrap(block[0].heading, _MARKDOWN_HEADING_WIDTH)))
    return [
        f"{heading}<br>{escape.markdown(column.title)}"
        if heading and (at == 0 or column.heading == PUBLISHED)
        else escape.markdown(column.title)
        for at, column in enumerate(block)
    ]


def _markdown_row(line: Line, columns: Block) -> list[str]:
    emphasis = {"heading": "**", "average": "**", "published": "_"}.get(line.style, "")
    texts = [""] * len(columns)
    for at, cell in enumerate(line.cells):
        if text := escape.markdown((cell.text + cell.tail).strip()):
            # A number is not broken over lines.
            text = text if columns[at].is_text else text.replace(" ", "\N{NO-BREAK SPACE}")
            texts[at] = f"{emphasis}{text}{emphasis}"
    return texts
