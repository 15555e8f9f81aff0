"""Everything that a chapter puts on its page.

`say`, `note`, `table` and `figure` show something. `sweep`, `picker`, `mistakes`, `try_settings`
and `own_ecg` show something that the reader can change, with controls from `between` and `among`.
`subplots`, `stacked`, `ecg_paper`, `scores`, `roc` and `confusion` return a figure, to be changed
further or passed to `figure`.
"""

# ruff: noqa: F401
from ecglib._util.progress import progress
from ecglib._util.style import (
    BLUE,
    GREEN,
    GREY,
    INDIGO,
    INK,
    ORANGE,
    PALETTE,
    PINK,
    SKY,
    VERMILION,
    WIDTH,
    WINE,
    assign_class_colours,
    class_colour,
    label,
    stacked,
    subplots,
)
from ecglib.display.controls import among, between
from ecglib.display.ecgpaper import WAVE_COLOURS, ecg_paper, paper_grid
from ecglib.display.page import figure, note, say, text
from ecglib.display.patients import mistakes, picker
from ecglib.display.settings import PERCENT, main_scores, try_settings
from ecglib.display.sweeps import sweep
from ecglib.display.tables import crosswise, table, with_authors
from ecglib.display.upload import caution, own_ecg
from ecglib.evaluation.plots import confusion, method_colour, roc, scores
from ecglib.labels import in_words

#: Another name for `try_settings`.
bench = try_settings
