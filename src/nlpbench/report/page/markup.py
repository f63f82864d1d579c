"""Tables as Markdown and as LaTeX, in which names stay text."""

import math
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence

from nlpbench.report.numbers.ranking import Summary
from nlpbench.report.numbers.study import Study
from nlpbench.report.page.details import ProblemLine, ResultCell
from nlpbench.report.words import MISSING, plural

_SOLVERS_ACROSS = 3
_LONGEST_WORD = 12
_MARKDOWN_SPECIAL = re.compile(r"[\\`*_{}\[\]<>|&~$#!@:^]")
_LATEX = str.maketrans(
    {
        **{character: f"\\{character}" for character in "&%$#_{}"},
        # After the `\\` that ends a row, a bare [ or * would be read as its argument.
        **{character: f"{{{character}}}" for character in "[]*"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        "\N{EN DASH}": r"\textendash{}",
        '"': r"\texttt{\char34}",
    }
)


def as_markdown(summary: Summary, notices: Iterable[str]) -> str:
    def line(cells: Iterable[str]) -> str:
        return f"| {' | '.join(cells)} |"

    rule = ["---", *["---:"] * (len(summary.headers) - 1)]
    rows = [line(map(_markdown, row)) for row in summary.rows]
    remarks = _markdown(" ".join([summary.note, *notices]))
    return "\n".join([line(summary.headers), line(rule), *rows, "", remarks, ""])


def as_latex(summary: Summary, caption: str, notices: Iterable[str]) -> str:
    lines = [
        r"% Needs \usepackage{booktabs}.",
        r"\begin{table}",
        r"  \centering\scriptsize\setlength{\tabcolsep}{2pt}",
        rf"  \caption{{{_latex(caption)}}}",
        *(line for part in summary.parts for line in _tabular(part)),
        rf"  \par\medskip\raggedright {_latex(' '.join([summary.note, *notices]))}\par",
        r"\end{table}",
    ]
    return "\n".join([*lines, ""])


def _tabular(summary: Summary) -> list[str]:
    """The lines of a table, with headings and long cells stacked to fit a page."""
    headers = [
        _stacked(textwrap.wrap(header, 7, break_long_words=False), "b")
        for header in summary.headers[1:]
    ]
    rows = [
        [_wrapping(name), *(_stacked(_in_pieces(cell), "t") for cell in cells)]
        for name, *cells in summary.rows
    ]
    return [
        r"  \par\medskip",
        rf"  \begin{{tabular}}{{@{{}}p{{0.15\linewidth}}{'r' * len(headers)}@{{}}}}",
        r"    \toprule",
        _row([summary.headers[0], *headers]),
        r"    \midrule",
        *map(_row, rows),
        r"    \bottomrule",
        r"  \end{tabular}",
    ]


def problems_as_latex(study: Study, lines: Sequence[ProblemLine]) -> str:
    """A table that breaks over pages, or several if the solvers do not fit across one."""
    count = len(study.all_solvers)
    across = math.ceil(count / math.ceil(count / _SOLVERS_ACROSS))
    tables = [
        line
        for first in range(0, count, across)
        for line in _long_table(study, lines, slice(first, first + across))
    ]
    start = [
        r"% Needs \usepackage{booktabs,longtable}.",
        r"\begin{scriptsize}\setlength{\tabcolsep}{2pt}",
    ]
    return "\n".join([*start, *tables, r"\end{scriptsize}", ""])


def _long_table(study: Study, lines: Sequence[ProblemLine], part: slice) -> Iterator[str]:
    labels = list(study.all_solvers)[part]
    sized = any(line.size for line in lines)
    headers = ["Problem", *_flush_right(["$n$", "$m$"] if sized else []), "Reference"]
    # With fixed widths, the first pass of LaTeX already aligns the pages.
    widths = [0.15, 0.07, 0.07, 0.15] if sized else [0.3, 0.15]
    widths += [0.48 / max(2, len(labels))] * len(labels)
    caption = (
        f"For each solver, its best verified objective; below that, its {plural(study.goal)} out "
        f"of its starts, and the time to a {study.goal}. A {study.goal} ends at {study.criterion}."
    )
    sizes = " There are $n$ variables and $m$ constraints." if sized else ""
    head = [r"    \toprule", _row([*headers, *map(_wrapping, labels)]), r"    \midrule"]
    columns = "".join(rf"p{{{width:.2f}\linewidth}}" for width in widths)
    yield rf"  \begin{{longtable}}{{@{{}}{columns}@{{}}}}"
    yield rf"    \caption{{{caption}{sizes}}} \\"
    yield from [
        *head,
        r"    \endfirsthead",
        *head,
        r"    \endhead",
        r"    \bottomrule",
        r"    \endfoot",
    ]
    for line in lines:
        size = [f"{line.size.variables:,}", f"{line.size.constraints:,}"] if line.size else ["", ""]
        facts = [
            _wrapping(line.name),
            *_flush_right(size if sized else []),
            _number(line.reference),
        ]
        yield _row([*facts, *map(_cell_as_latex, line.cells[part])])
    yield r"  \end{longtable}"


def _flush_right(cells: Iterable[str]) -> list[str]:
    return [rf"\hfill\llap{{{cell}\enspace}}" for cell in cells]


def _cell_as_latex(cell: ResultCell) -> str:
    words = _latex(", ".join(filter(None, (cell.text, cell.detail, cell.warning))))
    value = "" if math.isnan(cell.best) else rf"{_number(cell.best)}\break "
    return _ragged(value + words)


def _number(value: float) -> str:
    if not math.isfinite(value):
        return _latex(MISSING)
    digits, _, exponent = f"{value:.7g}".partition("e")
    return rf"\mbox{{${float(digits):.5g}$e{int(exponent)}}}" if exponent else f"${digits}$"


def _row(cells: Iterable[str]) -> str:
    return f"    {' & '.join(cells)} \\\\"


def _in_pieces(cell: str) -> list[str]:
    """Split a cell into lines: before a bracket, or after the dash of an interval."""
    count, bracket, size = cell.partition(" (")
    if bracket:
        return [count, *textwrap.wrap(f"({size}", _LONGEST_WORD)]
    return re.split("(?<=\N{EN DASH})(?=.)", cell)


def _stacked(lines: Sequence[str], baseline: str) -> str:
    text = r"\\".join(map(_latex, lines))
    return (
        rf"\begin{{tabular}}[{baseline}]{{@{{}}r@{{}}}}{text}\end{{tabular}}" if lines[1:] else text
    )


def _wrapping(name: str) -> str:
    """Escape a name, and let a long one break after punctuation or every so many letters."""
    pieces = re.findall(rf"(?s)[^\W_]{{1,{_LONGEST_WORD}}}[\W_]?|.", name)
    if len(name) <= _LONGEST_WORD:
        return _latex(name)
    return _ragged(r"\allowbreak{}".join(map(_latex, pieces)))


def _ragged(text: str) -> str:
    """Unlike `\\raggedright`, this leaves the command that ends a row as it is."""
    return rf"\rightskip0pt plus1fil\relax {text}"


def _markdown(text: str) -> str:
    return _MARKDOWN_SPECIAL.sub(r"\\\g<0>", text)


def _latex(text: str) -> str:
    """Escape text for LaTeX, and keep two hyphens from joining into a dash."""
    return re.sub("-(?=-)", "-{}", text.translate(_LATEX))
