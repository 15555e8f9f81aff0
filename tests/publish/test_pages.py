from pathlib import Path

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from ecglib.chapters.chapter import BANNER
from ecglib.display.page import note_html, text
from ecglib.publish.execution import Executed
from ecglib.publish.pages import as_page
from ecglib.publish.run import standalone_html


def page(*cells, secrets=()):
    notebook = new_notebook(cells=[new_markdown_cell("# Title\n\nProse."), *cells])
    return as_page(Executed("one.ipynb", notebook), secrets)


def showing(content, form="text/html", tags=()):
    output = new_output("display_data", {form: content})
    return new_code_cell("code", outputs=[output], metadata={"tags": list(tags)})


def test_a_page_has_no_warning_and_no_path(tmp_path):
    (secret := tmp_path / "ward_7" / "Jane's ECGs").mkdir(parents=True)
    printed = [
        new_output("stream", name="stderr", text="UserWarning: look"),
        new_output("stream", name="stdout", text=f"read {secret}/a.csv in {Path.cwd()}"),
    ]
    made = page(
        new_code_cell('data = "synthetic"\nseed = 0', metadata={"tags": ["parameters"]}),
        new_code_cell(f'data = "{secret}"\nseed = 3', metadata={"tags": ["injected-parameters"]}),
        new_code_cell("code", outputs=printed),
        showing(note_html(text(secret))),
        showing(text(secret), "text/markdown"),
        secrets=[secret],
    )
    whole = nbformat.writes(made)
    assert not [word for word in ("Jane", "UserWarning", str(Path.cwd())) if word in whole]
    assert made.cells[1].source.endswith('# In this run\ndata = "…"\nseed = 3')
    assert made.cells[2].outputs[0].text == "read …/a.csv in …"


def test_the_data_is_named_under_the_title():
    made = page(showing(note_html("**Synthetic data.**", BANNER)))
    source = made.cells[0].source
    assert source.index("Title") < source.index("Synthetic data") < source.index("Prose")
    assert made.cells[1].outputs == []


def test_a_solution_is_folded_with_its_output():
    html = standalone_html(page(showing("<p>42</p>", tags=["solution", "hide-input"])), "A <title>")
    folded = html.partition("<summary>Show the solution</summary>")[2].partition("</details>")[0]
    assert "<p>42</p>" in folded


def test_links_in_captions_lead_to_pages_and_a_lone_page_has_none():
    made = page(
        showing(note_html("[a](data.ipynb#ages) [b](../docs/x.md) [c](https://d.org/e.md)"))
    )
    html = made.cells[1].outputs[0].data["text/html"]
    assert all(
        f'"{to}"' in html for to in ["data.html#ages", "../docs/x.html", "https://d.org/e.md"]
    )
    assert standalone_html(made, "A title").count("<a href") == 1


def test_a_users_text_stays_text_on_a_lone_page():
    html = standalone_html(page(showing(text("<b>x</b> *y* $z$"), "text/markdown")), "A <title>")
    assert "&lt;b&gt;x&lt;/b&gt; *y* $z$" in html
