"""Every page of the built site, opened from the disk."""

import re
import socket
import sys
import tempfile
from functools import cache
from html import unescape
from pathlib import Path
from urllib.parse import urldefrag, urljoin, urlparse
from urllib.request import url2pathname

import pandas as pd
import pytest

from ecglib._util.storage import book_root, home
from ecglib.publish.sources import chapters

pytestmark = pytest.mark.site

ROOT = book_root()
PAGES = ["index", *re.findall(r"file: (\S+)", (ROOT / "_toc.yml").read_text("utf-8"))]
METHODS = ["variance", "crosswavelet", "highfrequency", "beatshape", "bispectrum"]
LARGEST_PAGE = 5_000_000
PHONE = {"width": 375, "height": 700}

# What the book wrote or computed. Code may hold anything, and MathJax keeps a formula's source.
PROSE = """() => {
    const copy = (document.querySelector('article') ?? document.body).cloneNode(true);
    copy.querySelectorAll('script, style, code, .sig, mjx-container, .cell_input, '
        + '.field-list strong, .highlight:not(.cell_output *)').forEach(part => part.remove());
    return copy.textContent;
}"""
CUT_OFF = """selector => [...document.querySelectorAll(selector)]
    .filter(e => e.scrollWidth > e.clientWidth + 1)
    .filter(e => !(e.closest('div.math') ?? e).nextElementSibling?.matches('.ecg-scrolls'))
    .map(e => e.textContent.slice(0, 60))"""
CODE, WIDE = ".cell_input pre", "div.math, div.math > mjx-container, .ecg-table > div"
UNFIT = {
    "raw TeX": r"\\[(\[]|\\[a-zA-Z]{2,}|\$\$|\$\S[^$\n]*[_^][^$\n]*\$",
    "raw Markdown": r"\*\*\w|\]\([\w./]+\.(?:md|ipynb)|\|-{3}\|",
    "warning text": r"\w+Warning:|WARNING|Traceback \(most",
    "progress bar": r"\d+%\||\d ?(?:it/s|s/it)\b",
    "bare value": r"\bnan\b|np\.(?:float|int|str)\w*\(|object at 0x|<Figure size|<Axes",
}


@cache
def anchors(path):
    return set(map(unescape, re.findall(r'\bid="([^"]+)"', path.read_text("utf-8"))))


def is_broken(url):
    address, anchor = urldefrag(url)
    path = Path(url2pathname(urlparse(address).path))
    return not path.is_file() or bool(anchor and url2pathname(anchor) not in anchors(path))


def faults_of(tab, path):
    page = tab.open(path)
    prose = page.evaluate(PROSE)
    found = [
        f"{kind}: {prose[max(hit.start() - 40, 0) : hit.end() + 40]!r}"
        for kind, pattern in UNFIT.items()
        for hit in re.finditer(pattern, prose)
    ]
    links = page.eval_on_selector_all("a[href]", "all => all.map(a => a.getAttribute('href'))")
    local = {urljoin(page.url, link) for link in links if not link.startswith("http")}
    found += [f"broken link: {url}" for url in local if is_broken(url)]
    for kind, selector, test in [
        ("broken image", "img", "!e.naturalWidth"),
        ("no alt text", "img", "!e.alt.trim()"),
        ("bad formula", "mjx-merror, mjx-mtext[style*=red]", "true"),
        ("warning output", ".stderr, .traceback, .problematic", "true"),
    ]:
        script = f"all => all.filter(e => {test}).map(e => e.outerHTML.slice(0, 80))"
        found += [f"{kind}: {html}" for html in page.eval_on_selector_all(selector, script)]
    found += [f"code cut off: {code}" for code in page.evaluate(CUT_OFF, CODE)]
    page.set_viewport_size(PHONE)
    page.evaluate("() => new Promise(done => requestAnimationFrame(() => setTimeout(done)))")
    found += [f"cut off with no sign: {text}" for text in page.evaluate(CUT_OFF, f"{CODE}, {WIDE}")]
    if (width := page.evaluate("document.documentElement.scrollWidth")) > PHONE["width"]:
        found.append(f"wider than a phone: {width}")
    return tab.faults + found


def move_every_control(figure):
    def picture():
        (source,) = figure.locator("img:visible").evaluate_all("all => all.map(i => i.src)")
        return source

    for control in figure.locator("input:enabled, select:enabled").all():
        about = f"{control.get_attribute('aria-label')}, of {figure.inner_text()[-300:]}"
        count = control.evaluate("c => JSON.parse(c.dataset.labels).length")
        start = int(control.input_value())
        control.press("Home")
        pictures = [picture()]
        for _ in range(count - 1):
            figure.page.keyboard.press("ArrowDown" if is_menu(control) else "ArrowRight")
            pictures.append(picture())
        assert len(set(pictures)) > 1, f"the keyboard changes nothing: {about}"
        other = next(n for n in range(count) if pictures[n] != pictures[-1])
        if is_menu(control):
            control.select_option(index=other)
        else:
            box, thumb = control.bounding_box(), 16
            x = thumb / 2 + (box["width"] - thumb) * other / (count - 1)
            control.click(position={"x": x, "y": box["height"] / 2})
        assert picture() == pictures[other], f"the mouse changes nothing: {about}"
        (control.select_option if is_menu(control) else control.fill)(str(start))


def is_menu(control):
    return control.get_attribute("type") != "range"


@pytest.mark.parametrize("name", PAGES)
def test_a_page_is_clean_and_its_controls_work(tab, site, name):
    path = site / f"{name}.html"
    assert path.stat().st_size < LARGEST_PAGE
    assert faults_of(tab, path) == []
    page = tab.page
    if name == "index":  # the real result comes first, whatever the build's data
        assert page.locator("img.ecg-headline[src$='headline.png']").count() == 1
        assert "PTB-XL" in page.locator("article p strong").first.inner_text()
        assert page.locator(".ecg-banner").count() == 1, "the page must name its data"
    if name.removeprefix("notebooks/") in chapters(ROOT):
        assert page.locator("h1 + .ecg-banner").count() == 1, "the page must name its data"
    if Path(name).name in METHODS:
        assert page.locator(".ecg-sweep:has(input)").count() >= 1
        assert page.locator(".ecg-sweep:has(select)").count() >= 1
    page.eval_on_selector_all("article details", "all => all.forEach(d => d.open = true)")
    for figure in page.locator(".ecg-sweep").all():
        move_every_control(figure)
    assert tab.faults == []


def test_the_checks_find_what_is_wrong_with_a_bad_page(tab, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        (tmp_path / "bad.html").write_text(
            f"<img src='http://127.0.0.1:{server.getsockname()[1]}/a.png'><a href='#gone'>a</a>"
            r"<p style='width: 900px'>\frac **bold** UserWarning: 40%| nan</p>"
            f"<div class='cell_input'><pre>{'long ' * 99}</pre></div>"
            "<mjx-merror></mjx-merror><p class='stderr'></p><script>undefined.x</script>"
        )
        kinds = {fault.partition(":")[0] for fault in faults_of(tab, tmp_path / "bad.html")}
    assert kinds == {
        *UNFIT,
        *("outside request", "failed request", "console error", "script error", "broken link"),
        *("broken image", "no alt text", "bad formula", "warning output", "wider than a phone"),
        *("code cut off", "cut off with no sign"),
    }


def test_no_file_holds_a_path_of_this_machine(site):
    places = [ROOT, ROOT.parent / "shared", site.parent, sys.prefix, home(), Path.home() / ".cache"]
    places.append(Path(tempfile.gettempdir(), "ecgbook-"))
    kinds = {".html", ".ipynb", ".md", ".js", ".json", ".csv"}
    files = [f for part in ("html", "results") for f in (site.parent / part).rglob("*")]
    texts = {file: file.read_text("utf-8") for file in files if file.suffix in kinds}
    assert len(texts) > len(PAGES)
    assert [(f.name, p) for f, text in texts.items() for p in places if str(p) in text] == []


def test_every_methods_chapter_reached_the_ledger(site):
    ledger = pd.read_csv(site.parent / "results" / "ledger.csv")
    assert set(ledger.dropna(subset="ours")["method"]) == set(METHODS)


def test_search_finds_a_term_with_no_server(tab, site):
    page = tab.open(site / "index.html")
    page.locator(".search-button__button:visible").click()
    page.locator("input[type=search]:visible").fill("bispectrum")
    page.keyboard.press("Enter")
    page.locator("#search-results a[href*='notebooks/bispectrum.html']").first.click()
    page.wait_for_url(re.compile("bispectrum.html"))
    assert tab.faults == []


def test_the_menu_opens_on_a_phone(tab, site):
    tab.page.set_viewport_size(PHONE)
    page = tab.open(site / "index.html")
    page.locator(".primary-toggle:visible").click()
    page.locator(".bd-sidebar-primary a[href*='notebooks/reading.html']").click()
    page.wait_for_url(re.compile("reading.html"))
    assert tab.faults == []


def test_on_a_phone_the_frame_in_view_enlarges_and_closes(tab, site):
    tab.page.set_viewport_size(PHONE)
    figure = tab.open(site / "notebooks" / "wavelets.html").locator(".ecg-sweep").first
    figure.locator("input:enabled").press("End")
    picture, large = figure.locator("img:visible"), tab.page.locator("dialog.ecg-enlarged img")
    for opener in (picture, figure.get_by_role("button", name="Enlarge")):
        opener.click()
        assert large.get_attribute("alt") == picture.get_attribute("alt")
        assert large.bounding_box()["width"] > 2 * PHONE["width"]
        tab.page.get_by_role("button", name="Close").click()
        large.wait_for(state="detached")


def test_on_a_phone_the_ledger_shows_its_statuses(tab, site):
    tab.page.set_viewport_size(PHONE)
    page = tab.open(site / "notebooks" / "ledger.html")
    page.eval_on_selector_all("article details", "all => all.forEach(d => d.open = true)")
    edges = page.locator(".ecg-table thead th:text-is('status')").evaluate_all(
        "all => all.map(th => th.getBoundingClientRect().right)"
    )
    assert len(edges) >= len(METHODS)
    assert max(edges) <= PHONE["width"]
