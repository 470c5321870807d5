"""The rows of a table as numbers, block by block.

Polars parses each block that it can. The rest, and every fault, goes through the line-by-line parser,
which defines what is accepted.
"""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from flowemg.core.blocks import Array
from flowemg.core.errors import FlowemgError
from flowemg.io.encoding import decode_line
from flowemg.io.labels import unguarded
from flowemg.io.text.cells import clock_seconds, extent, is_comment
from flowemg.io.text.layout import Layout
from flowemg.io.text.lines import Lines, TextFile, decode_lines

MAX_LABELS = 65536
_SMALL_BYTES = 2**14  # parsed line by line in less time than Polars takes to import
_MAX_CELLS = 2**23  # in one block: short rows under a wide header must not fill the memory
_PADDING = ' \t,;|"'


class Rows(NamedTuple):
    """Values as (row, column), with text as its place among the column's labels, and the line of each row."""

    values: Array
    lines: np.ndarray


class Parser:
    """Reads one table, as often as asked."""

    def __init__(self, text: TextFile, layout: Layout) -> None:
        self.text = text
        self.layout = layout
        self.labels: dict[int, list[str]] = {i: [] for i, c in enumerate(layout.columns) if c.kind == "text"}
        """For each column of text, the labels met so far."""
        self._codes: dict[tuple[int, str], int] = {}
        self._skipped: dict[int, tuple[int, int, str]] = {}
        opening = next(self._pieces(), Lines(b"", layout.first, True))
        self.opening = self._parse(opening, None)
        """The rows of the first block."""
        self._short = opening.last

    def blocks(self, only: list[int] | None = None) -> Iterator[Rows]:
        """All rows from the start: every column, or `only` some."""
        yield self.opening if only is None else Rows(self.opening.values[:, only], self.opening.lines)
        if not self._short:
            pieces = self._pieces()
            next(pieces)
            yield from (self._parse(piece, only) for piece in pieces)

    def skipped(self) -> str:
        """A report of the lines met so far that were not samples; "" if there were none."""
        if not self._skipped:
            return ""
        count = sum(count for count, _, _ in self._skipped.values())
        _, line, content = self._skipped[min(self._skipped)]
        if count == 1:
            return f"line {line + 1}, {content!r}, is not a whole row of samples and is left out."
        return f"{count:,} lines are not whole rows and are left out, first line {line + 1}, {content!r}."

    def _pieces(self) -> Iterator[Lines]:
        most = _MAX_CELLS // len(self.layout.columns)
        for block in self.text.blocks(self.layout.first, self.layout.stop):
            while len(block.raw) > most and block.raw.count(b"\n") > most:
                rest = block.raw.split(b"\n", most)[-1]
                yield Lines(block.raw[: -len(rest)], block.first, False)
                block = Lines(rest, block.first + most, block.last)
            yield block

    def _parse(self, block: Lines, only: list[int] | None) -> Rows:
        raw, skipped = block.raw, []
        if block.last and not raw.endswith(b"\n") and self._is_torn(lines := raw.rsplit(b"\n", 21)[-21:]):
            raw = raw[: -len(lines[-1])]
            skipped.append((block.first + raw.count(b"\n"), decode_line(lines[-1])))
        plain = self.layout.extract is None and len(raw) > _SMALL_BYTES
        rows = self._parse_fast(raw, block.first, only) if plain else None
        if rows is None:
            rows = self._parse_lines(decode_lines(raw), block, skipped)
            rows = rows if only is None else Rows(rows.values[:, only], rows.lines)
        if skipped:
            line, content = min(skipped)
            self._skipped[block.first] = (len(skipped), line, content.strip()[:40])
        return rows

    def _is_torn(self, lines: list[bytes]) -> bool:
        """Whether a last line with no line end stops short of those before it."""
        layout = self.layout
        *before, last = (
            (layout.extract or layout.punctuation.split)(decode_line(line)) or [] for line in lines
        )
        before = [cells for cells in before if any(cells)]
        if not before or not any(last):
            return False
        if layout.extract:
            return any(len(cell) < min(len(cells[i]) for cells in before) for i, cell in enumerate(last))
        needed = extent(
            [cell * (c.kind == "number") for cell, c in zip(before[-1], layout.columns, strict=False)]
        )
        cut_number = re.fullmatch(r"[-+]|[-+]?[\d.,]+[eE][-+]?", last[-1])
        return len(last) <= needed and (extent(last) < needed or bool(cut_number))

    def _parse_fast(self, raw: bytes, first: int, only: list[int] | None) -> Rows | None:
        import polars as pl

        columns, punctuation = self.layout.columns, self.layout.punctuation
        separator, raw = _tidy(raw, punctuation.separator)
        schema = {str(i): pl.Float64 if c.kind == "number" else pl.String for i, c in enumerate(columns)}
        wanted = range(len(columns)) if only is None else only
        quoted = b'"' in raw
        try:
            frame = pl.scan_csv(
                separator.join(schema).encode() + b"\n" + raw,
                schema=schema,
                separator=separator,
                quote_char='"' if quoted else None,
                decimal_comma=punctuation.decimal == ",",
            )
            table = (frame if only is None else frame.select(map(str, only))).collect()
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
            return None
        if quoted and table.height != raw.count(b"\n") + (not raw.endswith(b"\n")):
            return None
        for i in (i for i in wanted if columns[i].kind != "number"):
            cells = table[str(i)].fill_null("")
            if columns[i].kind == "ignored":
                table = table.with_columns(pl.lit(None, pl.Float64).alias(str(i)))
                continue
            known = {cell: self._value(i, cell.strip()) for cell in cells.unique(maintain_order=True)}
            if None in known.values():
                return None
            table = table.with_columns(cells.replace_strict(known, return_dtype=pl.Float64))
        values, lines = table.to_numpy(order="c", writable=True), first + np.arange(table.height)
        if np.isnan(values[:, 0]).any() and len(empty := np.flatnonzero(np.isnan(values).all(axis=1))):
            texts = raw.split(b"\n")
            blank = [row for row in empty if not texts[row].strip(_PADDING.encode())]
            values, lines = np.delete(values, blank, axis=0), np.delete(lines, blank)
        return Rows(values, lines)

    def _parse_lines(self, lines: list[str], block: Lines, skipped: list[tuple[int, str]]) -> Rows:
        layout, width = self.layout, len(self.layout.columns)
        rows, numbers = [], []
        for number, line in enumerate(lines, block.first):
            if not line.strip(_PADDING) or (layout.passed_over and layout.passed_over.match(line)):
                continue
            cells = (layout.extract or layout.punctuation.split)(line)
            if cells == []:
                continue
            if cells is None or self._is_message(
                cells, line, block.last and block.first + len(lines) - number < 5
            ):
                skipped.append((number, line))
                continue
            row = [self._value(i, cell) for i, cell in enumerate(cells[:width])]
            if None in row or any(cells[width:]):
                raise self._fault(cells, row, number)
            rows.append(row + [math.nan] * (width - len(row)))
            numbers.append(number)
        return Rows(np.array(rows, np.float64).reshape(len(rows), width), np.array(numbers, np.intp))

    def _is_message(self, cells: list[str], line: str, at_end: bool) -> bool:
        """Whether a line is a comment, the names again, or words that do not have the shape of a row."""
        punctuation, columns = self.layout.punctuation, self.layout.columns
        if punctuation.number(cells[0]) is not None:
            return False
        if is_comment(line):
            return columns[0].kind != "text"
        if cells == self.layout.heading:
            return True
        sentence = " " in cells[0] or (at_end and len(columns) > 1)
        return not any(map(punctuation.is_value, cells)) and (sentence or extent(cells) == 1 < len(columns))

    def _value(self, index: int, cell: str) -> float | None:
        kind = self.layout.columns[index].kind
        if kind == "number":
            return self.layout.punctuation.number(cell)
        if kind == "clock":
            return clock_seconds(cell)
        if kind == "ignored" or not cell:
            return math.nan
        labels = self.labels[index]
        if (index, cell) not in self._codes:
            if len(labels) == MAX_LABELS:
                cause = (
                    f"column {index + 1} has more than {MAX_LABELS:,} different labels, which is the limit."
                )
                raise FlowemgError(cause, place=str(self.text.path), fix="Remove that column.")
            self._codes[index, cell] = len(labels)
            labels.append(unguarded(cell))
        return float(self._codes[index, cell])

    def _fault(self, cells: list[str], row: list[float | None], line: int) -> FlowemgError:
        columns, place = self.layout.columns, self.text.place(line)
        if None not in row:
            cause = f"this line has {extent(cells)} cells, but the table has {len(columns)} columns."
            return FlowemgError(
                cause, place=place, fix="Mend or remove the line; two rows may have run together."
            )
        index = row.index(None)
        column = columns[index]
        name = f"'{column.name}'" if column.name else index + 1
        wanted = "time" if column.kind == "clock" else "number"
        cause = f"{cells[index][:40]!r} in column {name} is not a {wanted}."
        return FlowemgError(
            cause, place=place, fix=f"Mend line {line + 1}, or leave the cell blank if it is missing."
        )


def _tidy(raw: bytes, separator: str) -> tuple[str, bytes]:
    """The same cells with a separator of one character, and no spaces after them."""
    if separator == ", ":
        return "\t", raw.replace(b", ", b"\t")
    if separator == " ":
        raw = raw.replace(b"\t", b" ")
        while b"  " in raw:
            raw = raw.replace(b"  ", b" ")
        return " ", raw.replace(b"\n ", b"\n").replace(b" \n", b"\n").strip(b" ")
    mark = separator.encode()
    if b" " in raw and b'"' not in raw and (b" " + mark in raw or b" \n" in raw):
        raw = re.sub(rb" (?<!  ) *+(?=[\n" + re.escape(mark) + rb"])", b"", raw)
    return separator, raw
