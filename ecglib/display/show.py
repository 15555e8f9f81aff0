"""Everything that a chapter puts on its page.

`say`, `note`, `table`, `figure`, `sweep` and `picker` show something. `subplots`, `ecg_paper`,
`scores`, `roc` and `confusion` return a figure, to be changed further or passed to `figure`.
"""

from ecglib._util.style import GREY, INK, PALETTE, class_colour, label, subplots
from ecglib.display.ecgpaper import ecg_paper, paper_grid
from ecglib.display.page import figure, note, say, text
from ecglib.display.scoreplots import confusion, method_colour, roc, scores
from ecglib.display.sweeps import picker, sweep
from ecglib.display.tables import crosswise, table

__all__ = [
    "GREY",
    "INK",
    "PALETTE",
    "class_colour",
    "confusion",
    "crosswise",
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
