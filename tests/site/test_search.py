"""The site's search, with the words that a student would type."""

from urllib.parse import quote

import pytest

pytestmark = pytest.mark.site


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("heart attack", "glossary.html#term-"),
        ("What is AUC?", "glossary.html#term-AUC"),
        ("removing noise", "/denoising.html"),
        ("upload my ECG", "docs/running.html#your-own-ecg"),
    ],
)
def test_the_right_place_is_among_the_first_three(tab, site, words, expected):
    tab.page.goto(f"{(site / 'search.html').as_uri()}?q={quote(words)}")
    links = tab.page.locator("ul.search li a")
    links.first.wait_for()
    assert any(expected in link.get_attribute("href") for link in links.all()[:3])
    assert all(tab.page.locator("ul.search .context").all_inner_texts())
    assert tab.faults == []
