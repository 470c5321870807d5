"""BIOPAC AcqKnowledge and Student Lab text exports: two lines per channel, then `CH1`... and their lengths."""

import re

from flowemg.io.text.cells import NUMBER, first_number
from flowemg.io.text.headings import stated_rate
from flowemg.io.text.layout import Column, Document
from flowemg.io.text.lines import TextFile
from flowemg.io.text.sniffing import table_below

_COUNT = re.compile(r"(\d{1,3}) channels?\W*$", re.IGNORECASE)
_NUMBERED = re.compile(r"(?:(\w{1,20})[,;\t] ?)?CH\d+", re.IGNORECASE)
_LENGTH = re.compile(r"(\d{1,15})(?: samples)?")


def recognise(text: TextFile) -> Document | None:
    """The row of lengths looks like a sample. A column of time, if there is one, is headed by its unit."""
    if not text.mentions(rf"{NUMBER} ?\w*sec/sample"):
        return None
    found = ((n, int(match[1])) for n, line in enumerate(text.head[:12]) if (match := _COUNT.match(line)))
    at, count = next(found, (0, 0))
    end = at + 1 + 2 * count
    if not count or len(text.head) < end + 3 or not (heading := _NUMBERED.match(text.head[end])):
        return None
    separator, timed = max("\t,;", key=text.head[end].count), bool(heading[1] and heading[1][:2] != "CH")
    cells = [cell.strip() for cell in text.head[end + 1].split(separator)][timed : timed + count]
    lengths = [int(first_number(cell) or 0) for cell in cells if _LENGTH.fullmatch(cell)]
    has_lengths = len(lengths) == count and (not timed or text.head[end + 1].startswith(separator))
    layout = table_below(text, end + 1 + has_lengths, separator)
    words = [line.strip(" \t,;") for line in text.head[at + 1 : end]]
    columns = [Column(name, unit, role="signal") for name, unit in zip(words[::2], words[1::2], strict=True)]
    for column, length in zip(columns, lengths if has_lengths else (), strict=False):
        column.claimed = length
    # The time has six digits only, which in minutes is too few to tell one sample from the next.
    columns = [Column("time", kind="ignored", role="empty")] * timed + columns
    layout.columns = columns + [Column() for _ in layout.columns[len(columns) :]]
    layout.rate, layout.heading = stated_rate(text.head[:at]), []
    return Document("BIOPAC", [layout])
