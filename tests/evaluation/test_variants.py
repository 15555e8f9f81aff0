import pytest

import ecglib
from ecglib.evaluation.choosing import as_method, parse_variant


def test_values_are_numbers_words_constants_lists_and_alternatives():
    text = "m(a=-1.5, b=bior2.2, c=None, d=[I, 'a,b', (1, 2)], e=true, f=d4|la8, g=[1]|[2, 3],)"
    assert parse_variant(text) == (
        "m",
        {"a": [-1.5], "b": ["bior2.2"], "c": [None], "d": [["I", "a,b", [1, 2]]], "e": [True]}
        | {"f": ["d4", "la8"], "g": [[1], [2, 3]]},
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("variance(sym8)", "not setting=value"),
        ("variance(wavelet=)", "not setting=value"),
        ("variance(wavelet=sym8", "not a method with settings"),
        ("variance(leads=[I, II)", "brackets do not match"),
        ("variance(levels=3, levels=4)", "twice"),
        ("variance(wavlet=d4)", "no setting wavlet. It has.*wavelet"),
        ("variance(levels=print('ran'))", "not a number, a word or a list"),
        ("varience(levels=3)", "no method 'varience'"),
    ],
)
def test_bad_text_is_explained_and_never_run(text, cause, capsys):
    with pytest.raises(ecglib.EcgError, match=cause):
        as_method(text)
    assert not capsys.readouterr().out


def test_the_text_is_the_name_and_the_settings_are_in_force(small_cohort):
    text = "variance(wavelet=sym8, n_features=2)"
    same = ecglib.methods.Variance("sym8", n_features=2)
    runs = ecglib.compare(small_cohort, methods=[text, same]).by_method()
    assert runs[text].frame.equals(runs["variance"].frame)
