"""A table's rows into samples, in one pass and in memory that does not grow with its length."""

import io
import math
import weakref
import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import groupby, islice
from tempfile import SpooledTemporaryFile
from typing import Any

import numpy as np

from ecglib.errors import EcgError
from ecglib.formats.contents import Samples
from ecglib.formats.refusals import several_ecgs
from ecglib.formats.spreadsheet import cells
from ecglib.formats.spreadsheet.clock import Clock, clock_seconds
from ecglib.formats.spreadsheet.rows import Row

BLOCK_ROWS = 5000
_BYTES_IN_MEMORY = 1 << 25


@dataclass
class Parser:
    """Turns rows into numbers, and names the place of a cell that is none.

    `clocks` follow the columns of times and counters. `identifiers` has the heading of each column
    that must not change, because it says whose ECG this is.
    """

    width: int = 0
    mark: str | None = "."
    place: str = "line"
    leads: Sequence[int] = ()
    clocks: dict[int, Clock] = field(default_factory=dict)
    identifiers: dict[int, str] = field(default_factory=dict)
    damage: str = ""

    def column(self, rows: list[Row], position: int) -> np.ndarray:
        texts = [row.cells[position] for row in rows]
        if position in self.identifiers:
            return np.array(list(map(_digest, texts)))
        values = cells.plain_numbers(texts, self.mark)
        return np.array([self._cell(row, position) for row in rows]) if values is None else values

    def _cell(self, row: Row, position: int) -> float:
        try:
            return self._number(row.cells[position])
        except EcgError as error:
            raise EcgError(f"{self.place} {row.line}, cell {position + 1}: {error}") from error

    def _number(self, cell: str) -> float:
        time = clock_seconds(cell.strip()) if ":" in cell else None
        return cells.number(cell, self.mark) if time is None else time

    def bulk(self, text: str, separator: str) -> np.ndarray | None:
        """The wanted columns of many lines at once, or None unless all are plain rows."""
        if not self.leads or "#" in text or (self.mark != "." and "." in text):
            return None
        lines, spaced = text.count("\n"), separator == " "
        count = len(text.split()) if spaced else text.count(separator) + lines
        if count != lines * self.width or self.mark == separator:
            return None
        converters: dict[Any, Any] = dict.fromkeys(self.identifiers, _digest)
        converters |= dict.fromkeys(self.clocks if ":" in text else (), self._number)
        with suppress(ValueError):
            values = np.loadtxt(
                io.StringIO(text.replace(",", ".") if self.mark == "," else text),
                delimiter=None if spaced else separator,
                usecols=self._wanted(),
                converters=converters,
                quotechar='"',
                ndmin=2,
            )
            return values if len(values) == lines else None
        return None

    def _wanted(self) -> list[int]:
        return [*self.leads, *self.clocks, *self.identifiers]

    def _whole_rows(self, rows: Iterator[Row]) -> Iterator[Row]:
        for row in rows:
            if len(row.cells) < self.width or any(row.cells[self.width :]):
                self.damage = (
                    f"is truncated or damaged: {self.place} {row.line} has {len(row.cells)} cells, "
                    f"and the others have {self.width}. Correct or remove it, or export it again"
                )
                if next(rows, None):
                    raise EcgError(self.damage)
                return
            yield row

    def _blocks(self, rows: Iterator[Row]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The wanted columns × rows, and each row's line."""
        for _, group in groupby(self._whole_rows(rows), lambda row: row.values is None or row.line):
            while batch := list(islice(group, BLOCK_ROWS)):
                if (values := batch[0].values) is not None:
                    yield values.T, batch[0].line + np.arange(len(values))
                else:
                    columns = [self.column(batch, position) for position in self._wanted()]
                    yield np.array(columns), np.array([row.line for row in batch])

    def samples(self, rows: Iterator[Row], reach: float) -> Samples:
        """The leads, row after row, for at least `reach` rows. The clocks then know the gaps."""
        # Kept as numbers, so that no text is parsed twice. The file has no name, and goes with us.
        spool = SpooledTemporaryFile(_BYTES_IN_MEMORY)  # noqa: SIM115
        count, length, owners = len(self.leads), 0, dict[str, float]()

        def read(first: int, stop: int) -> np.ndarray:
            spool.seek(8 * count * first)
            return np.frombuffer(spool.read(8 * count * (stop - first))).reshape(-1, count).T.copy()

        weakref.finalize(read, spool.close)
        for columns, lines in self._blocks(rows):
            clocked, digests = np.split(columns[count:], [len(self.clocks)])
            for heading, column in zip(self.identifiers.values(), digests, strict=True):
                known = np.flatnonzero(np.isfinite(column))
                owner = owners.setdefault(heading, column[known[0]]) if len(known) else math.nan
                if len(others := known[column[known] != owner]):
                    line = f"{self.place} {lines[others[0]]}"
                    raise several_ecgs(f"its column {heading} changes at {line}", heading=True)
            for clock, column in zip(self.clocks.values(), clocked, strict=True):
                clock.follow(column, lines)
            spool.write(columns[:count].T.tobytes())
            if (length := length + len(lines)) >= reach:
                break
        for clock in self.clocks.values():
            clock.finish()
        return Samples(read, length, self.damage)


def _digest(cell: str) -> float:
    return zlib.crc32(cell.strip().encode()) if cell.strip() else math.nan
