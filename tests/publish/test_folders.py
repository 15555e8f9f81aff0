from pathlib import Path

import pytest

from ecglib.errors import EcgError
from ecglib.publish.folders import publish


def fill(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(content)
    return folder


def put(tmp_path, out, version, name="page"):
    made = {part: fill(tmp_path / version / part, {name: version}) for part in ("html", "results")}
    publish({folder: out.path / part for part, folder in made.items()})


@pytest.mark.parametrize("error", [KeyboardInterrupt, OSError])
@pytest.mark.parametrize("step", range(4))
def test_a_swap_that_fails_at_any_step_is_undone(tmp_path, out, monkeypatch, error, step):
    put(tmp_path, out, "old")
    before, rename, steps = out.files(), Path.rename, iter(range(99))

    def failing(source, target):
        if next(steps) == step:
            raise error
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", failing)
    with pytest.raises(EcgError if error is OSError else error):
        put(tmp_path, out, "new")
    assert out.files() == before


@pytest.mark.parametrize(("mine", "ours"), [("a", "a"), ("a", "a/b"), ("a/b", "a")])
def test_a_users_file_is_never_overwritten(tmp_path, out, mine, ours):
    put(tmp_path, out, "old")
    fill(out.path / "results", {mine: "mine"})
    before = out.files()
    with pytest.raises(EcgError, match="was not written by a build"):
        put(tmp_path, out, "new", ours)
    assert out.files() == before


def test_links_and_empty_folders_survive(tmp_path, out):
    elsewhere = fill(tmp_path / "elsewhere", {"kept": "mine"})
    (out.path / "html" / "empty").mkdir(parents=True)
    (out.path / "html" / "link").symlink_to(elsewhere)
    (out.path / "results").symlink_to(elsewhere)
    put(tmp_path, out, "old")
    put(tmp_path, out, "new")
    assert (out.path / "html" / "empty").is_dir()
    assert (out.path / "html" / "link").readlink() == (out.path / "results").readlink() == elsewhere
    assert [(elsewhere / name).read_text() for name in ("kept", "page")] == ["mine", "new"]
