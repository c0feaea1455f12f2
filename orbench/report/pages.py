"""The report as one HTML page and as a LaTeX document, from the templates."""

from collections.abc import Sequence
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from markupsafe import Markup

from orbench.report import escape
from orbench.report.document import LONG_TABLE, TITLE, Chart, Document
from orbench.report.drawing import inline_svg
from orbench.report.layout import Panel, fit, paginate, span, wrap
from orbench.report.table import MISS, NEAR_MISS, Block, Cell, ReportTable

# Characters across a page.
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
        document=document, charts=charts, long_table=LONG_TABLE, miss_marks=(MISS, NEAR_MISS)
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
        "panels": _pages,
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
    return environment.get_template(name, globals={"title": TITLE})


def _cell_count(columns: Block) -> int:
    """A number takes two cells, so that its digits line up whatever follows them."""
    return sum(1 if column.is_text else 2 for column in columns)


def _pages(table: ReportTable) -> list[Panel]:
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
    words = (
        wrap(word, max(width // 3, 1)) if len(word) > width else [word] for word in text.split(" ")
    )
    return " ".join(r"\allowbreak{}".join(map(escape.latex, parts)) for parts in words)
