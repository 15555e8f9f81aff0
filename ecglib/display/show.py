"""Everything that a chapter puts on its page.

`say`, `note`, `table`, `figure`, `sweep` and `picker` show something. `subplots`, `ecg_paper`,
`scores`, `roc` and `confusion` return a figure, to be changed further or passed to `figure`.
"""

from ecglib.display.page import figure, note, say, text
from ecglib.display.paper import ecg_paper, paper_grid
from ecglib.display.scoreplots import confusion, roc, scores
from ecglib.display.style import GREY, INK, PALETTE, class_colour, label, method_colour, subplots
from ecglib.display.sweeps import picker, sweep
from ecglib.display.tables import table

__all__ = [
    "GREY",
    "INK",
    "PALETTE",
    "class_colour",
    "confusion",
    "ecg_paper",
    "figure",
    "label",
    "method_colour",
    "note",
    "paper_grid",
    "picker",
    "roc",
    "say",
    "scores",
    "subplots",
    "sweep",
    "table",
    "text",
]
