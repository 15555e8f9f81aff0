import pytest

from ecglib.display import page, settings, tables, upload


@pytest.fixture
def shown(monkeypatch):
    """The outputs that a notebook would get."""
    outputs = []
    for module in (page, tables):
        monkeypatch.setattr(module, "emit", outputs.append)
    for module, name, empty in [
        (upload, "_own", []),
        (upload, "_followers", {}),
        (settings, "_tried", {}),
    ]:
        monkeypatch.setattr(module, name, empty)
    page.restart_numbering()
    return outputs
