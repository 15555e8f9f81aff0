import csv
import io

import pandas as pd
import pytest

from ecglib import EcgError
from ecglib._util.csvfile import csv_text, write_csv


def test_formulas_become_text_and_numbers_stay_numbers():
    frame = pd.DataFrame({"=name": ["=1+1", "@x", "-1", "plain"], "value": [-1.5, 0, 1, 2]})
    assert csv_text(frame).split() == [
        "'=name,value",
        "'=1+1,-1.5",
        "'@x,0.0",
        "-1,1.0",
        "plain,2.0",
    ]


def test_a_failed_write_names_the_file_and_leaves_nothing(tmp_path):
    (tmp_path / "taken").mkdir()
    with pytest.raises(EcgError, match="taken: is a folder"):
        write_csv(pd.DataFrame({"a": [1]}), tmp_path / "taken")
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]


def test_line_ends_and_quotes_inside_text_survive():
    names = ["a\rb", "c\r\nd", 'e"\r\n"f', "plain"]
    text = csv_text(pd.DataFrame({"file": names, "n": 1}))
    assert [row[0] for row in csv.reader(io.StringIO(text, newline=""))][1:] == names
    assert text.endswith("\nplain,1\n")
