"""A table, and how it is written as CSV and LaTeX."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import accumulate, groupby
from pathlib import Path
from typing import Any, NamedTuple

from lsbench.storage.files import write_csv, write_text

Row = dict[str, Any]

_ESCAPES = {
    **{char: "\\" + char for char in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "]": "{]}", "*": "{*}"},
    **{"×": r"$\times$", "†": r"\dag{}", "‡": r"\ddag{}", "²": r"$^2$", "≤": r"$\leq$", "≥": r"$\geq$"},
    "≈": r"$\approx$",
}
_ACCENTS = {"\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0308": '"', "\u0327": "c", "\u030c": "v"}
_ROWS_ON_A_PAGE = 40
_TIMES = ("step_ms", "motion_ms", "seconds")
_EXTRAS = ("section", "stale", "run_id", "step_cpu_ms", "contended")


class Mark(NamedTuple):
    """A caveat on one cell."""

    words: str
    """For the CSV."""
    template: str
    """For the reader, with braces where the figure goes."""


CONTENDED = Mark("contended", "{}‡")


class Column(NamedTuple):
    key: str
    header: str
    spec: str = ""
    """A number's format; empty for text."""
    is_shown: bool = True
    """Else it is in the CSV alone, for the programs that read it."""
    over: str = ""
    """A heading that it shares with its neighbours."""
    has_marks: bool = False
    """Whether the CSV has a further column, ``<key>_marks``, that spells them out."""

    def marks(self, row: Row) -> list[Mark]:
        return list(row.get("marks", {}).get(self.key, ()))

    def text(self, row: Row) -> str:
        value = row.get(self.key)
        text = "" if value is None else format(value, self.spec)
        for mark in self.marks(row):
            text = mark.template.format(text)
        return text


@dataclass
class Table:
    """Besides its columns, a row has a ``section``, and may have ``run_id``, ``stale`` and ``command``.

    Its ``marks`` are lists by column. A row that is ``contended`` gets that mark on its times.
    """

    name: str
    title: str
    columns: list[Column]
    rows: list[Row]
    notes: list[str] = field(default_factory=list)
    bold: set[tuple[int, str]] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.columns = [c for c in self.columns if any(row.get(c.key) is not None or c.marks(row) for row in self.rows)]
        for row in self.rows:
            if row.get("contended"):
                row["marks"] = {key: [CONTENDED] for key in _TIMES if row.get(key) is not None}
        if any(CONTENDED in column.marks(row) for column in self.columns for row in self.rows):
            self.notes.append(
                "‡ Contended: the run had to wait for a core, so its time is too high. Rerun it with force=true."
            )
        if any(row.get("stale") for row in self.rows):
            self.notes.append("† Stale: the code or an input file has changed since this run.")

    @property
    def shown(self) -> list[Column]:
        return [column for column in self.columns if column.is_shown]

    @property
    def headings(self) -> list[tuple[str, int]]:
        """The row above the headers, with the columns that each entry spans; empty if there is none."""
        spans = [(over, len(list(columns))) for over, columns in groupby(column.over for column in self.shown)]
        return spans if any(over for over, _ in spans) else []

    def embolden(self, key: str, badness: Callable[[Row], float] | None = None, within: str = "section") -> None:
        """Mark the best value of a column, by default the smallest, among the rows that agree in ``within``."""
        score = badness or (lambda row: row[key])
        rivals = [
            (i, row) for i, row in enumerate(self.rows) if row.get(key) is not None and row["section"] != "reference"
        ]
        best: dict[Any, float] = {}
        for _, row in rivals:
            best[row[within]] = min(best.get(row[within], score(row)), score(row))
        self.bold |= {(i, key) for i, row in rivals if score(row) == best[row[within]]}

    def write(self, folder: Path) -> list[Path]:
        marked = [column for column in self.columns if column.has_marks]
        keys = [column.key for column in self.columns] + [k for k in _EXTRAS if any(k in row for row in self.rows)]
        lines = (
            [*(row.get(key) for key in keys), *("; ".join(mark.words for mark in c.marks(row)) for c in marked)]
            for row in self.rows
        )
        write_csv(folder / f"{self.name}.csv", [*keys, *(f"{column.key}_marks" for column in marked)], lines)
        write_text(folder / f"{self.name}.tex", self.latex())
        return [folder / f"{self.name}.{suffix}" for suffix in ("csv", "tex")]

    def _latex_row(self, index: int) -> str:
        cells = []
        for column in self.shown:
            text = escape(column.text(self.rows[index]))
            text = re.sub(r"e([-+])0*(\d)", r"e\1\2", text).replace("-", "$-$") if column.spec else text
            cells.append(rf"\textbf{{{text}}}" if (index, column.key) in self.bold else text)
        return " & ".join(cells) + r" \\"

    def _latex_headings(self) -> Iterator[str]:
        if self.headings:
            yield " & ".join(rf"\multicolumn{{{span}}}{{c}}{{{escape(over)}}}" for over, span in self.headings) + r" \\"
        for (over, span), last in zip(self.headings, accumulate(span for _, span in self.headings), strict=True):
            if over:
                yield rf"\cmidrule(lr){{{last - span + 1}-{last}}}"

    def latex(self) -> str:
        """One ``table`` a page, shrunk to the line if need be."""
        lines = [r"% Needs \usepackage{booktabs,graphicx}."]
        caption = escape(" ".join([f"{self.title}.", *self.notes]))
        for first in range(0, len(self.rows), _ROWS_ON_A_PAGE):
            lines += [
                r"\begin{table}[htbp]\centering\small",
                rf"\caption{{{escape(self.title) + ', continued.' if first else caption}}}"
                + ("" if first else rf"\label{{tab:{self.name}}}"),
                r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
                rf"\begin{{tabular}}{{{''.join('r' if column.spec else 'l' for column in self.shown)}}}",
                r"\toprule",
                *self._latex_headings(),
                " & ".join(escape(column.header) for column in self.shown) + r" \\",
            ]
            for i in range(first, min(first + _ROWS_ON_A_PAGE, len(self.rows))):
                lines += [r"\midrule"] if i == first or self.rows[i]["section"] != self.rows[i - 1]["section"] else []
                lines.append(self._latex_row(i))
            lines += [r"\bottomrule", r"\end{tabular}}", r"\end{table}" + (r"\clearpage" if first else "")]
        return "\n".join(lines) + "\n"


def _escape_character(char: str) -> str:
    if char in _ESCAPES or char.isascii():
        return _ESCAPES.get(char, char if char.isprintable() else " ")
    base, *marks = list(unicodedata.normalize("NFD", char))
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return rf"\{_ACCENTS[marks[0]]}{{{base}}}"
    return f"(U+{ord(char):04X})"  # pdflatex stops at a character that it has no glyph for


def escape(text: str) -> str:
    """Text that LaTeX prints as it is."""
    return "".join(map(_escape_character, unicodedata.normalize("NFC", text)))
