from types import SimpleNamespace

import IPython.display
import pytest

from ecglib._util import progress


@pytest.mark.parametrize(("setting", "shown"), [("1", True), ("0", False)])
def test_the_bar_goes_to_standard_error_unless_it_is_hidden(monkeypatch, capsys, setting, shown):
    monkeypatch.setenv("ECGLIB_PROGRESS", setting)
    monkeypatch.setattr(progress, "_DELAY_SECONDS", 0)
    assert list(progress.progress(range(5), "Reading")) == [0, 1, 2, 3, 4]
    out, err = capsys.readouterr()
    assert (out, "Reading" in err) == ("", shown)


@pytest.mark.parametrize("stop_at", [2, 9])
def test_in_a_notebook_the_bar_leaves_nothing_behind(monkeypatch, capsys, stop_at):
    shown = []

    def display(bundle, **_):
        shown.append(bundle)
        return SimpleNamespace(update=display)

    monkeypatch.delenv("ECGLIB_PROGRESS", raising=False)
    monkeypatch.setattr(IPython, "get_ipython", lambda: SimpleNamespace(kernel=None))
    monkeypatch.setattr(IPython.display, "display", display)
    monkeypatch.setattr(progress, "_DELAY_SECONDS", 0)
    for item in progress.progress(range(5), "Reading"):
        if item == stop_at:
            break
    assert "Reading" in shown[0]["text/plain"]
    assert (shown[-1], capsys.readouterr().err) == ({"text/html": ""}, "")
