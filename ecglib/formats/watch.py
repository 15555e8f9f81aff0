"""An Apple Watch ECG from the Health app's export, in any language.

Lines of "key,value" end with the rate, the lead and the unit. One sample to a line follows, with
the country's own digits and decimal mark, which may be the comma that parts the lines above.
"""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import closing
from itertools import chain, islice, takewhile
from pathlib import Path

from ecglib.formats.channels import KNOWN_LEADS, millivolts_per
from ecglib.formats.contents import Contents, Request
from ecglib.formats.spreadsheet.headings import lead_name
from ecglib.formats.spreadsheet.rows import HEAD_ROWS, Row, numbered_lines
from ecglib.formats.spreadsheet.samples import Parser

_SAMPLE = re.compile(r"[-+]?\d[\d.,' ]*(?:[eE][-+]?\d+)?")
_RATE = re.compile(r"\D*?(\d{3,4}(?:[.,]\d+)?) ?[^\d.,:/-]*")
_GROUPED = re.compile(r"-?(?:0|[1-9]\d{0,2}(?:[.,' ]\d{3})?)")
_NO_MARK = "#"  # for whole numbers, in which any mark stands between thousands
_MICROVOLT = 1e-3
# Other minus signs, Arabic separators, and the marks that set the direction of writing.
_PLAIN = str.maketrans("−–٫٬’", "--.,'", '"\u200e\u200f\u061c')


def _tidy(line: str) -> str:
    text = unicodedata.normalize("NFKC", line).translate(_PLAIN)
    return re.sub(r"^([-+]?)(?=[.,]\d)", r"\g<1>0", text).strip(" \t\r\n,;")  # as in ",5"


def _stated(lines: list[str]) -> tuple[float, str, float] | None:
    """The rate, the lead and the unit's size in mV, if these lines open such an export."""
    header = list(takewhile(lambda line: not _SAMPLE.fullmatch(line), lines))
    values = [re.split("[,;\t]", line, maxsplit=1)[-1].strip() for line in header]
    if not 3 <= len(header) < len(lines) or values[-1] == header[-1]:
        return None
    *above, lead, unit = values
    rate = next(filter(None, map(_RATE.fullmatch, reversed(above))), None)
    size = millivolts_per(unit.replace("мкВ", "uV"))
    by_watch = any(re.search(r"Watch\d", value) for value in above)
    if not rate or not (by_watch or (size and re.search("(?<![A-Za-z])I(?![A-Za-z])", lead))):
        return None
    name = lead_name(lead) if lead_name(lead) in KNOWN_LEADS else "I"
    return float(rate[1].replace(",", ".")), name, size or _MICROVOLT


def is_watch_export(opening: str) -> bool:
    lines = list(filter(None, map(_tidy, opening.splitlines()[:60])))
    samples = [line for line in lines if _SAMPLE.fullmatch(line)]
    several_columns = all(line.count(",") > 1 or line.count(".") > 1 for line in samples)
    return not several_columns and _stated(lines) is not None


def read_contents(path: Path, request: Request) -> Contents:
    with closing(numbered_lines(path)) as lines:
        filled = ((number, text) for number, line in lines if (text := _tidy(line)))
        head = list(islice(filled, HEAD_ROWS))
        stated = _stated([text for _, text in head])
        assert stated, "is_watch_export has seen the same lines"
        rate, lead, size = stated
        head = head[next(n for n, (_, text) in enumerate(head) if _SAMPLE.fullmatch(text)) :]
        rows = _rows(chain(head, filled), _decimal_mark([text for _, text in head]))
        fs = request.rate(rate)
        samples = Parser(1, leads=[0]).samples(rows, request.reach(fs, 1))
    return Contents(samples, fs, [lead], [size])


def _decimal_mark(samples: list[str]) -> str:
    commas = sum(text.rfind(",") > text.rfind(".") for text in samples)
    points = sum(text.rfind(".") > text.rfind(",") for text in samples)
    whole = sum(bool(re.fullmatch(r"-?[1-9]\d*", text)) for text in samples)
    if whole > commas + points and all(map(_GROUPED.fullmatch, samples)):
        return _NO_MARK
    return "," if commas > points else "."


def _rows(lines: Iterator[tuple[int, str]], mark: str) -> Iterator[Row]:
    """With a decimal point, and no marks between thousands."""
    grouping = re.compile(rf"(?<=\d)(?![{mark}])[.,' ](?=\d{{3}}(?!\d))")
    return (Row(number, [grouping.sub("", text).replace(mark, ".")]) for number, text in lines)
