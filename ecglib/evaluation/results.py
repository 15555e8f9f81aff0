"""The outcome of a comparison, as tables, text, figures and files."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from ecglib._util.checks import check_choice
from ecglib._util.storage import expanded, write_set
from ecglib.datasets.cohort import captioned
from ecglib.evaluation.intervals import Estimate
from ecglib.evaluation.predictions import METRICS
from ecglib.evaluation.resulttables import ResultTables
from ecglib.evaluation.writeup import tables
from ecglib.evaluation.writeup.account import paragraph, references
from ecglib.evaluation.writeup.files import FIGURES, earlier_files, result_files

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class Results(ResultTables):
    """The outcome of `compare` or `validate`. Each table is a DataFrame, and a result file.

    Attributes
    ----------
    scores, predictions, differences, excluded, flow, cohort, calibration, cutoffs, chosen, gains
        The tables.
    runs : dict
        The `Predictions` of each (task, method, protocol).
    seconds : dict
        Each method's CPU time to extract one record's features.

    Examples
    --------
    >>> import ecglib
    >>> results = ecglib.compare("synthetic", methods="demographics")
    >>> results.flow["step"].iloc[[0, -1]].tolist()
    ['listed', 'scored']
    >>> "tabular" in results.to_latex()
    True
    """

    to_latex = tables.latex
    to_markdown = tables.markdown
    account = paragraph
    bibtex = references

    def plot(self, kind: str = "forest") -> "Figure":
        """One of the figures: "forest", "roc", "precision_recall" or "calibration"."""
        from ecglib.evaluation.plots import draw

        check_choice("kind", kind, list(FIGURES))
        return draw(self, kind)

    def write(self, folder: Path | str, *, figures: bool = True) -> None:
        """Write every table, the account, the figures and results.html, all or none of them.

        They replace an earlier run's unedited files. Any other file of such a name is refused.
        Without `figures` there are no figures and no page, which saves a few seconds.
        """
        write_set(expanded(folder), result_files(self, figures), earlier_files)

    def _printable(self) -> pd.DataFrame:
        table = self.table([*METRICS[:3], "ppv"])
        return table.map(lambda cell: f"{cell:.3f}" if isinstance(cell, Estimate) else cell)

    def __repr__(self) -> str:
        lines = [self.heading(), self._printable().to_string(index=False)]
        lines += [*self.gains_in_words(), *(item.reason for item in self.sat_out)]
        absent = {item.method for item in self.sat_out}
        left = {item.record for item in self.exclusions if item.method not in absent}
        if left:
            lines.append(f"Records left out: {len(left):,}. `excluded` gives each one's reason.")
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        caption = " ".join([self.heading(), *self.gains_in_words()])
        return captioned(caption, self._printable().to_html(index=False))
