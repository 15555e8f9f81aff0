from types import SimpleNamespace

import IPython
import IPython.display
import pytest

from ecglib._util import progress


@pytest.mark.parametrize("stop_at", [2, 9])
def test_in_a_notebook_the_bar_leaves_nothing_behind(monkeypatch, capsys, stop_at):
    shown = []

    def show(bundle, raw):
        shown.append(bundle["text/html"])

    handle = SimpleNamespace(display=show, update=show)
    monkeypatch.delenv("ECGLIB_PROGRESS", raising=False)
    monkeypatch.setattr(IPython, "get_ipython", lambda: SimpleNamespace(kernel=None))
    monkeypatch.setattr(IPython.display, "DisplayHandle", lambda: handle)
    monkeypatch.setattr(progress, "_DELAY", 0)
    for item in progress.progress(range(5), "<b>"):
        if item == stop_at:
            break
    assert shown[0] == '<progress value="0" max="5"></progress> &lt;b&gt;'
    assert shown[-1] == ""
    assert capsys.readouterr().err == ""
