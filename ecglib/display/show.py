"""Everything that a chapter puts on its page.

`say`, `note`, `table` and `figure` show something. `sweep`, `picker`, `mistakes`, `bench` and
`own_ecg` show something that the reader can change, with controls from `between` and `among`.
`subplots`, `ecg_paper`, `scores`, `roc` and `confusion` return a figure, to be changed further or
passed to `figure`.
"""

from ecglib._util.style import GREY, INK, PALETTE, class_colour, label, subplots
from ecglib.display.bench import bench
from ecglib.display.controls import among, between
from ecglib.display.ecgpaper import ecg_paper, paper_grid
from ecglib.display.page import figure, note, say, text
from ecglib.display.patients import mistakes, picker
from ecglib.display.scoreplots import confusion, method_colour, roc, scores
from ecglib.display.sweeps import sweep
from ecglib.display.tables import crosswise, table, with_authors
from ecglib.display.upload import own_ecg
from ecglib.labels import in_words

__all__ = [
    "GREY",
    "INK",
    "PALETTE",
    "among",
    "bench",
    "between",
    "class_colour",
    "confusion",
    "crosswise",
    "ecg_paper",
    "figure",
    "in_words",
    "label",
    "method_colour",
    "mistakes",
    "note",
    "own_ecg",
    "paper_grid",
    "picker",
    "roc",
    "say",
    "scores",
    "subplots",
    "sweep",
    "table",
    "text",
    "with_authors",
]
