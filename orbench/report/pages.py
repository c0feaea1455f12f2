"""The report as one HTML page and as a LaTeX document, from the templates."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from orbench.report import escape
from orbench.report.document import LONG_TABLE, TITLE, Chart, Document
from orbench.report.drawing import inline_svg
from orbench.report.layout import Panel, fit, paginate, span, wrap
from orbench.report.table import MISS, NEAR_MISS, Cell, Table

# Characters across a page.
_HTML_WIDTH = 160
_LATEX_WIDTH = 140
_LATEX_HEIGHT = 52  # lines of a table on a page, which leaves room for its titles and notes


def _environment(**options: Any) -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        **options,
    )
    environment.filters["cell_count"] = lambda columns: sum(
        1 if column.is_text else 2 for column in columns
    )
    return environment


def html_text(document: Document, charts: Sequence[Chart]) -> str:
    """Self-contained, and without scripts."""
    environment = _environment(autoescape=True)
    environment.filters["svg"] = lambda chart: Markup(inline_svg(chart.figure))
    environment.filters["number"] = lambda cell: _with_minus(cell, "\N{MINUS SIGN}", cell.text)
    return environment.get_template("report.html.jinja").render(
        title=TITLE,
        document=document,
        charts=charts,
        fit=partial(fit, width=_HTML_WIDTH, gaps=(3,)),
        long_table=LONG_TABLE,
        miss_marks=(MISS, NEAR_MISS),
    )


def latex_text(document: Document, charts: Sequence[Chart]) -> str:
    """Expects each chart as `figures/NAME.pdf`."""
    # Jinja's own delimiters are everywhere in LaTeX.
    environment = _environment(
        block_start_string="<%",
        block_end_string="%>",
        variable_start_string="<<",
        variable_end_string=">>",
        comment_start_string="<#",
        comment_end_string="#>",
    )
    environment.filters["tex"] = escape.latex
    environment.filters["prose"] = lambda text: " ".join(
        _breakable(word, 45) for word in text.split()
    )
    environment.filters["number"] = lambda cell: _with_minus(cell, "$-$", escape.latex(cell.text))
    environment.filters["stack"] = _stack
    environment.filters["breakable"] = _breakable
    return environment.get_template("report.tex.jinja").render(
        title=TITLE,
        document=document,
        charts=charts,
        pieces=_pieces,
        span=span,
    )


def _pieces(table: Table) -> list[Panel]:
    """Each fits on a page. Unlike a longtable, a tabular lines up after one run of LaTeX."""
    return [
        replace(panel, lines=lines)
        for panel in fit(table, _LATEX_WIDTH, gaps=(2,))
        for lines in paginate(panel, _LATEX_HEIGHT)
    ]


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
