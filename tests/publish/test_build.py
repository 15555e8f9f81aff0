import json

import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_output

from ecglib._util import cache
from ecglib.cli import main
from ecglib.errors import EcgError
from ecglib.publish.build import build

quick = pytest.mark.usefixtures("no_kernel", "no_sphinx")


def leaves(file, content):
    return f"import pathlib; pathlib.Path(results_dir, {file!r}).write_text({content!r})"


def built(book, out, **options):
    """The chapters that a build ran."""
    book.ran.clear()
    build(out=out.path, jobs=1, **options)
    return sorted(book.ran)


@pytest.mark.usefixtures("no_sphinx")
def test_a_notebook_that_raises_fails_the_command_and_stops_the_others(book, out, capsys):
    book.write("broken", "{}['absent key']")
    book.write("endless", "import threading; threading.Event().wait()")
    assert main(["build", "--out", str(out.path), "--jobs", "2"]) == 2
    assert "broken.ipynb failed with KeyError: 'absent key'" in capsys.readouterr().err
    assert out.files() == {}


@pytest.mark.usefixtures("no_kernel")
def test_a_sphinx_warning_fails_the_build_and_names_the_page(book, out):
    book.write("linked", new_markdown_cell("See [this](nowhere.md)."))
    with pytest.raises(EcgError, match=r"\nnotebooks.linked\.ipynb.*WARNING.*nowhere\.md"):
        built(book, out)
    assert out.files() == {}


@quick
@pytest.mark.parametrize(
    ("code", "error"), [("1 / 0", EcgError), ("raise KeyboardInterrupt", KeyboardInterrupt)]
)
def test_a_failed_or_interrupted_build_leaves_the_previous_site_and_resumes(book, out, code, error):
    book.write("comparison", leaves("scores.csv", "old"))
    book.write("other")
    built(book, out)
    before = out.files()
    book.write("comparison", leaves("scores.csv", "new"))
    book.write("other", code)
    with pytest.raises(error):
        built(book, out)
    assert out.files() == before
    book.write("other", "pass")
    assert built(book, out) == ["other"]
    assert out.files()["results/scores.csv"] == b"new"


@quick
def test_a_rebuild_keeps_the_users_files_and_drops_its_own_stale_ones(book, out):
    mine = {"notes.txt": b"1", "html/CNAME": b"2", "results/mine/table.csv": b"3"}
    for name, content in mine.items():
        (out.path / name).parent.mkdir(parents=True, exist_ok=True)
        (out.path / name).write_bytes(content)
    book.write("one", leaves("stale.csv", "x"))
    built(book, out)
    assert "results/stale.csv" in out.files()
    book.write("one")
    built(book, out)
    assert mine.items() <= out.files().items()
    assert "results/stale.csv" not in out.files()


@quick
@pytest.mark.parametrize("name", ["html/index.html", "results/scores.csv", "html"])
def test_a_users_file_in_the_way_is_named_before_anything_runs(book, out, name):
    (out.path / name).parent.mkdir(parents=True)
    (out.path / name).write_text("mine")
    book.write("one")
    with pytest.raises(EcgError, match=name.split("/")[-1]):
        built(book, out)
    assert (book.ran, out.files()) == ([], {name: b"mine"})


@quick
def test_an_edited_result_stops_the_next_build_before_anything_runs(book, out):
    book.write("one", leaves("one-scores.csv", "x"))
    built(book, out)
    (out.path / "results/one-scores.csv").write_text("x, with my notes")
    with pytest.raises(EcgError, match="one-scores.csv: already exists, and would be lost"):
        built(book, out, seed=1)
    assert (book.ran, out.files()["results/one-scores.csv"]) == ([], b"x, with my notes")


@quick
def test_the_results_of_a_build_that_listed_no_digests_are_kept(book, out):
    (out.path / "results").mkdir(parents=True)
    (out.path / "results/.ecgbook-files").write_text("scores.csv\n")
    (out.path / "results/scores.csv").write_text("perhaps edited")
    book.write("comparison", leaves("scores.csv", "new"))
    for _ in range(2):
        built(book, out)
    assert out.files()["results/scores.csv"] == b"new"
    assert [f.read_text() for f in out.path.glob("results-0.1-*/scores.csv")] == ["perhaps edited"]


@quick
def test_a_linked_folder_stays_linked(book, out, tmp_path):
    (tmp_path / "elsewhere").mkdir()
    out.path.mkdir()
    (out.path / "results").symlink_to(tmp_path / "elsewhere")
    for content in ("old", "new"):
        book.write("one", leaves("a.csv", content))
        built(book, out)
    assert (tmp_path / "elsewhere/a.csv").read_text() == "new"


@quick
def test_an_edit_reruns_only_what_depends_on_it(book, out, monkeypatch):
    book.write("variance", leaves("variance-claims.csv", "first"))
    book.write("unseeded", parameters='data = "synthetic"')
    book.write("ledger")
    everything = ["ledger", "unseeded", "variance"]
    assert built(book, out) == everything
    assert built(book, out) == []

    (book.root / "book" / "index.md").write_text("# Another title\n")
    assert built(book, out) == []
    assert b"Another title" in out.files()["html/index.html"]

    book.write("variance", leaves("variance-claims.csv", "first"), "# the same claims")
    assert built(book, out) == ["variance"]
    book.write("variance", leaves("variance-claims.csv", "second"))
    assert built(book, out) == ["ledger", "variance"]
    assert built(book, out, seed=1) == ["ledger", "variance"]
    assert built(book, out, seed=1, patients=30) == everything
    monkeypatch.setattr(cache, "PACKAGE_DIGEST", "an edited package")
    assert built(book, out, seed=1, patients=30) == everything


@quick
def test_a_damaged_chapter_or_a_users_method_is_run_again(book, out):
    book.write("comparison", parameters='methods = ""')
    book.write("other")
    built(book, out, methods=["statistics:mean"])
    assert built(book, out, methods=["statistics:mean"]) == ["comparison"]
    (out.path / ".ecgbook" / "other").write_bytes(b"PK cut short")
    assert "other" in built(book, out)


@quick
def test_a_chapter_that_the_data_cannot_support_says_so_and_the_build_goes_on(book, out):
    stop = "from ecglib.errors import Unsupported; raise Unsupported('It needs 500 Hz.')"
    book.write("highfrequency", stop, new_markdown_cell("As the figure shows"))
    copy = "shutil.copy(results_dir + '/highfrequency-claims.csv', results_dir + '/ledger.csv')"
    book.write("ledger", "import shutil", copy)
    built(book, out)
    page = json.dumps(json.loads(out.files()["html/highfrequency.ipynb"])["cells"])
    assert "cannot run on this data.</strong> It needs 500 Hz." in page
    assert "As the figure shows" not in page
    assert b"not testable,It needs 500 Hz." in out.files()["results/ledger.csv"]

    book.write("comparison", stop)
    with pytest.raises(EcgError, match="comparison.ipynb: It needs 500 Hz"):
        built(book, out)


@quick
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"task": "mii"}, "no task 'mii'"),
        ({"seed": -1}, "seed"),
        ({"data": "ptbb"}, "ptbb"),
        ({"methods": ["variance(wavlet=sym8)"]}, "no setting wavlet"),
        ({"leads": "V11"}, "V11"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(book, out, options, message):
    book.write("one")
    with pytest.raises(EcgError, match=message):
        built(book, out, **options)
    assert not out.path.exists()


@quick
def test_settings_reach_a_companion_and_leads_only_the_comparison(book, out):
    given = 'leads = "own"\nmethods = ""\nresults_dir = ""'
    for name in ("comparison", "variance", "variance_experiments"):
        code = f"import pathlib; pathlib.Path(results_dir, {name!r}).write_text(leads + methods)"
        book.write(name, code, parameters=given)
    book.nest_the_last()
    built(book, out, leads=["I", "II"], methods=["variance(wavelet=sym8, n_features=4)"])
    files = out.files()
    assert files["results/comparison"] == b"I,IIvariance(wavelet=sym8, n_features=4)"
    assert files["results/variance_experiments"] == b"ownvariance(wavelet=sym8, n_features=4)"


@quick
def test_a_download_has_no_outputs_and_none_of_the_builds_settings(book, out):
    saved = new_code_cell("1", outputs=[new_output("stream", text="from a kernel of mine")])
    book.write("one", saved)
    built(book, out, seed=7)
    cells = json.loads(out.files()["html/_sources/notebooks/one.ipynb"])["cells"]
    assert "".join(cells[1]["source"]).splitlines()[:2] == ['data = "synthetic"', "seed = 0"]
    assert [cell["outputs"] for cell in cells[1:]] == [[], []]
