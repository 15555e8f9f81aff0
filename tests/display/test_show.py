"""What `show` sends to a page: prose, figures, tables and sweeps."""

import base64
import io
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from ecglib._util.style import png
from ecglib.display import page, show, tables
from ecglib.evaluation.predictions import Estimate

AWKWARD = '<img src=x> "a" *b* $c$ [d](e) `f` &amp; \\(g\\) _h_'


class Parsed(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.elements, self.text = [], ""
        self.feed(html)
        self.close()

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += data

    def all(self, wanted):
        return [attributes for tag, attributes in self.elements if tag == wanted]


def small(title=""):
    figure, axes = show.subplots(figsize=(1, 0.5), layout="none")
    axes.set_axis_off()
    figure.text(0, 0.5, show.label(title))
    return figure


@given(st.lists(st.sampled_from([*"\\`*_[](){}<>&$|~#!ab1é", "<b>", "&lt;", "a b"])).map("".join))
def test_a_users_text_stays_text(words):
    parsed = Parsed(page.inline_html(show.text(words)))
    assert parsed.text == words
    assert all(element == ("span", {}) for element in parsed.elements)


def test_a_users_text_stays_text_in_tables_captions_and_controls(shown):
    show.table(pd.DataFrame({AWKWARD: [AWKWARD]}, index=[AWKWARD]), show.text(AWKWARD))
    show.picker(small, {AWKWARD: AWKWARD}, show.text(AWKWARD), AWKWARD)
    show.sweep(lambda x: small(x), "caption", "alt", x=[AWKWARD])
    table, picker, sweep = (Parsed(output["text/html"]) for output in shown)
    assert [parsed.text.count(AWKWARD) for parsed in (table, picker, sweep)] == [4, 2, 1]
    assert [len(parsed.all("img")) for parsed in (table, picker, sweep)] == [0, 1, 1]
    assert picker.all("img")[0]["alt"].startswith(AWKWARD)


def test_figures_are_numbered_and_keep_their_number_when_run_again(shown):
    for caption in ("first", "second", "first"):
        show.figure(small(), caption, "alt")
    captions = [Parsed(output["text/html"]).text for output in shown]
    assert captions == ["Figure 1. first", "Figure 2. second", "Figure 1. first"]
    with pytest.raises(ValueError, match="alt text"):
        show.figure(small(), "caption", " ")


def test_a_figure_has_a_pure_white_ground():
    assert Image.open(io.BytesIO(png(small("text")))).convert("RGB").getpixel((0, 0)) == (255,) * 3


def test_a_page_shows_the_frame_of_its_controls(shown):
    def draw(a, b):
        return small(f"{a} {b}")

    def picture(a, b):
        return base64.b64encode(png(draw(a, b))).decode()

    show.sweep(draw, "caption", "alt", initial={"b": 20}, a=[1, 2], b={"ten": 10, "twenty": 20})
    static = Parsed(shown[0]["text/html"])
    sources = [image["src"].partition(",")[2] for image in static.all("img")]
    assert sources == [picture(a, b) for a in (1, 2) for b in (10, 20)]
    frames = [div for div in static.all("div") if div["class"] == "ecg-frame"]
    assert ["hidden" in frame for frame in frames] == [True, False, True, True]
    assert [frame.get("style") for frame in frames].count("display:none") == 3
    assert [slider["type"] for slider in static.all("input")] == ["range"]
    assert ["selected" in option for option in static.all("option")] == [False, True]
    assert set(shown[0]) == {"text/html", "text/plain"}


def test_a_failing_frame_fails_the_cell_when_nobody_watches(shown):
    with pytest.raises(ZeroDivisionError):
        show.sweep(lambda a: small(str(1 / a)), "caption", "alt", a=[1, 0])


def test_a_page_has_only_the_frames_named_and_the_starting_value(shown):
    hertz = show.between(1, 60, unit="Hz", frames=[3, 40])
    show.sweep(lambda hertz: small(), "caption", "alt", {"hertz": 15}, hertz=hertz)
    show.picker(lambda _: small(), {str(n): n for n in range(76)}, "caption", "alt")
    sweep, picker = ([img["alt"] for img in Parsed(o["text/html"]).all("img")] for o in shown)
    assert sweep == [f"alt (hertz: {n} Hz)" for n in (3, 15, 40)]
    assert len(picker) == 4


@pytest.mark.parametrize("controls", [{}, {"a": []}, {"a": range(8), "b": range(8)}])
def test_a_sweep_with_no_frame_or_too_many_is_refused(controls):
    with pytest.raises(ValueError, match="1 to 60 frames"):
        show.sweep(small, "caption", "alt", **controls)


def test_only_a_long_table_scrolls_and_it_says_so(shown):
    for rows in (20, 21):
        show.table(pd.Series(range(rows)), "caption")
    short, long = (output["text/html"] for output in shown)
    assert ("max-height" in short, "Scroll" in short) == (False, False)
    assert ("max-height" in long, "all 21 rows" in long) == (True, True)


def test_table_cells_read_as_a_person_would_write_them():
    frame = pd.DataFrame(
        {
            "count": [1200, np.nan],
            "score": [1.0, 0.0],
            "small": [0.00123, 0.5],
            "share": [0.256, None],
            "auc": [Estimate(0.9, 0.8, 0.95), Estimate(np.nan, np.nan, np.nan)],
            "flag": [True, False],
        }
    )
    assert tables.formatted(frame, {"share": ".0%"}).to_numpy().tolist() == [
        ["1,200", "1.00", "0.0012", "26%", "0.90 (0.80\xa0to\xa00.95)", "yes"],
        ["–", "0.00", "0.50", "–", "–", "no"],
    ]


def test_scores_are_drawn_at_their_values_in_their_methods_colours():
    axes = show.scores({"variance": Estimate(0.8, 0.7, 0.9), "paper": 0.99}, "AUC").axes[0]
    assert [list(line.get_xdata()) for line in axes.lines] == [[0.7, 0.9], [0.8], [0.99]]
    assert axes.lines[0].get_color() == show.method_colour("variance")


def test_a_table_names_classes_in_words_and_methods_with_their_authors(shown):
    frame = pd.DataFrame({"class": ["bbb"], "task": ["mi"]}, pd.Index(["variance"], name="method"))
    show.table(frame, "caption")
    cells = [line.strip() for line in Parsed(shown[0]["text/html"]).text.splitlines()]
    assert {"variance (Maharaj and Alonso)", "bundle branch block", "mi"} <= set(cells)
