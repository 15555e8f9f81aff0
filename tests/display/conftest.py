import pytest

from ecglib.display import page, settings, tables, upload


@pytest.fixture
def shown(monkeypatch):
    """The outputs that a notebook would get."""
    outputs = []
    for module in (page, tables):
        monkeypatch.setattr(module, "emit", outputs.append)
    monkeypatch.setattr(upload, "state", upload.Upload())
    monkeypatch.setattr(settings, "_tried", {})
    page.restart_numbering()
    return outputs
