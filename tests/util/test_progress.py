import pytest

from ecglib._util import progress


@pytest.mark.parametrize(("setting", "shown"), [("1", True), ("0", False)])
def test_the_bar_goes_to_standard_error_unless_it_is_hidden(monkeypatch, capsys, setting, shown):
    monkeypatch.setenv("ECGLIB_PROGRESS", setting)
    monkeypatch.setattr(progress, "_DELAY_SECONDS", 0)
    assert list(progress.progress(range(5), "Reading")) == [0, 1, 2, 3, 4]
    out, err = capsys.readouterr()
    assert (out, "Reading" in err) == ("", shown)
