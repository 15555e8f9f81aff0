"""The feature rows of many records."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ecglib.record import Record, Records, patients_of


@dataclass(frozen=True, repr=False, eq=False)
class FeatureTable:
    """Rows × features. A row is a record, a lead, a beat or a block, as the method decides.

    `owner` gives each row's position in `records`, in rising order; every record has a row.
    `rate` is the sampling rate that all the records were first brought to.
    """

    values: np.ndarray
    columns: tuple[str, ...]
    owner: np.ndarray
    records: Records
    rate: float

    @classmethod
    def stack(
        cls,
        blocks: Sequence[np.ndarray],
        columns: Sequence[str],
        records: Sequence[Record],
        rate: float,
    ) -> "FeatureTable":
        """Join one block of rows per record."""
        owner = np.repeat(np.arange(len(blocks)), [len(block) for block in blocks])
        values = np.concatenate(blocks) if len(blocks) else np.empty((0, len(columns)))
        names = columns.tolist() if isinstance(columns, pd.Index) else columns  # iterating is slow
        return cls(values, tuple(names), owner, Records(records), rate)

    @cached_property
    def starts(self) -> np.ndarray:
        """The first row of each record."""
        return np.searchsorted(self.owner, np.arange(len(self.records)))

    @cached_property
    def patients(self) -> np.ndarray:
        """Each record's patient; a record without one is its own."""
        return patients_of(self.records)

    def take(self, records: ArrayLike) -> "FeatureTable":
        """The rows of some records, given by position or by a mask."""
        chosen = np.arange(len(self.records))[np.asarray(records)]
        counts = np.diff(self.starts, append=len(self.owner))[chosen]
        owner = np.repeat(np.arange(len(chosen)), counts)
        rows = np.arange(len(owner)) + (self.starts[chosen] - np.cumsum(counts) + counts)[owner]
        return replace(self, values=self.values[rows], owner=owner, records=self.records[chosen])

    def select(self, columns: Sequence[str]) -> "FeatureTable":
        """Only these features. A whole table is not copied."""
        if tuple(columns) == self.columns:
            return self
        position = {name: index for index, name in enumerate(self.columns)}
        values = self.values[:, [position[name] for name in columns]]
        return replace(self, values=values, columns=tuple(columns))

    def mean_by_record(self, row_values: np.ndarray) -> np.ndarray:
        """Average anything that has one entry per row over each record's rows."""
        sums = np.add.reduceat(np.asarray(row_values, dtype=float), self.starts, axis=0)
        return (sums.T / np.bincount(self.owner)).T

    def frame(self) -> pd.DataFrame:
        """The table, indexed by record name."""
        names = np.array([record.name for record in self.records])[self.owner]
        return pd.DataFrame(self.values, pd.Index(names, name="record"), list(self.columns))

    def __repr__(self) -> str:
        rows, features = self.values.shape
        return f"<FeatureTable: {rows} rows of {len(self.records)} records × {features} features>"
