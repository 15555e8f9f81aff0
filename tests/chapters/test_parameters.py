from functools import partial
from pathlib import Path

import pytest

from ecglib.chapters.parameters import choice, flag, integer, names, number, text
from ecglib.errors import EcgError

leads = partial(names, allowed=["II", "III", "aVF"])
rate = partial(choice, allowed=[100, 500])


@pytest.mark.parametrize(
    ("check", "given", "wanted"),
    [
        (integer, "00001", 1),
        (integer, 2.0, 2),
        (integer, "2.0", 2),
        (number, "0.5", 0.5),
        (number, 1, 1.0),
        (flag, "false", False),
        (flag, "True", True),
        (flag, 0, False),
        (rate, "500.0", 500),
        (partial(choice, allowed=["TD", "TDm"]), "tdm", "TDm"),
        (leads, "ii, AVF", ["II", "aVF"]),
        (leads, "['II', 'III']", ["II", "III"]),
        (leads, ("III",), ["III"]),
        (names, "", []),
        (text, Path("a b"), "a b"),
        (text, None, ""),
    ],
)
def test_a_value_of_the_wrong_type_is_converted(check, given, wanted):
    found = check("setting", given)
    assert (found, type(found)) == (wanted, type(wanted))


@pytest.mark.parametrize(
    ("check", "given"),
    [
        (integer, 2.5),
        (integer, True),
        (integer, "two"),
        (integer, [2]),
        (partial(integer, low=1), 0),
        (partial(number, high=1), "1.5"),
        (number, "nan"),
        (number, "inf"),
        (flag, "maybe"),
        (flag, 2),
        (rate, 250),
        (leads, "II, V9"),
        (leads, None),
        (text, 1),
    ],
)
def test_anything_else_is_refused_by_name(check, given):
    with pytest.raises(EcgError, match="^Parameter setting must be"):
        check("setting", given)


def test_a_name_keeps_the_commas_within_its_brackets():
    listed = names("methods", "fusion, variance(levels=6, leads=8)")
    assert listed == ["fusion", "variance(levels=6, leads=8)"]
