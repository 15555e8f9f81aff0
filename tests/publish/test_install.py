import pytest
import yaml

from ecglib.publish.downloads import install_page
from ecglib.publish.sources import book_files


@pytest.fixture
def staged(book, monkeypatch):
    for name in ("REPOSITORY", "WORKSPACE", "SERVER_URL", "SHA", "REF_NAME"):
        monkeypatch.delenv(f"GITHUB_{name}", raising=False)
    book.write("one")

    def stage(**environment):
        for name, value in environment.items():
            monkeypatch.setenv(f"GITHUB_{name}", str(value))
        files = install_page(book.root, book_files(book.root))
        config = yaml.safe_load(files.pop("_config.yml"))
        return b"".join(files.values()).decode(), config

    return stage


@pytest.mark.parametrize("environment", [{}, {"REPOSITORY": "a/study", "WORKSPACE": "elsewhere"}])
def test_a_build_that_does_not_know_its_repository_gives_no_address(staged, environment):
    text, config = staged(**environment)
    assert "@misc{" in text and "year = {2" in text
    assert "http" not in text
    assert not {"repository", "launch_buttons"} & set(config)


def test_the_pages_workflow_links_to_its_repository_binder_and_colab(staged, book):
    text, config = staged(REPOSITORY="owner/book", WORKSPACE=book.root, SHA="abc123")
    assert "url = {https://github.com/owner/book}" in text
    assert '%pip install "git+https://github.com/owner/book@abc123"' in text
    assert "mybinder.org/v2/gh/owner/book/abc123?" in text
    assert "/github/owner/book/blob/abc123/notebooks/one.ipynb" in text
    assert config["repository"] == {"url": "https://github.com/owner/book", "branch": "abc123"}


def test_a_repository_that_is_not_on_github_is_linked_but_not_launched(staged, book):
    with (book.root / "_config.yml").open("a") as config:
        config.write("repository: {url: 'https://git.example.org/book/'}\n")
    text, config = staged()
    assert "git+https://git.example.org/book@main" in text
    assert "Colab" not in text
    assert "launch_buttons" not in config
