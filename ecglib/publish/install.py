"""The parts of the page on installing and citing that depend on where the book is built."""

import os
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

import yaml

import ecglib
from ecglib.publish.downloads import write_wheel
from ecglib.publish.sources import chapters, title

_GITHUB = "https://github.com"
_BINDER, _COLAB = "https://mybinder.org", "https://colab.research.google.com"


class Repository(NamedTuple):
    url: str
    revision: str

    @property
    def on_github(self) -> str:
        """Its owner/name, if Binder and Colab can open it."""
        return self.url.removeprefix(f"{_GITHUB}/") if self.url.startswith(f"{_GITHUB}/") else ""

    @property
    def requirement(self) -> str:
        return f"git+{self.url}@{self.revision}"


def find_repository(root: Path, config: dict[str, Any]) -> Repository | None:
    """The one in _config.yml, or else the one whose GitHub workflow is building its own book.

    A checkout's remote is not asked: it may be private, or hold a password.
    """
    if url := config.get("repository", {}).get("url"):
        return Repository(url.rstrip("/"), config["repository"].get("branch", "main"))
    name, workspace = os.environ.get("GITHUB_REPOSITORY"), os.environ.get("GITHUB_WORKSPACE", root)
    if not name or Path(workspace).resolve() != root.resolve():
        return None
    server = os.environ.get("GITHUB_SERVER_URL", _GITHUB)
    revision = os.environ.get("GITHUB_SHA") or os.environ.get("GITHUB_REF_NAME", "main")
    return Repository(f"{server}/{name}", revision)


def stage_install_page(root: Path, stage: Path) -> None:
    """Write what book/install.md includes, and give every page the repository's buttons."""
    config = yaml.safe_load((stage / "_config.yml").read_text("utf-8"))
    repository, folder = find_repository(root, config), stage / "results"
    parts = {
        "install": _how_to_get(write_wheel(root, folder), repository),
        "online": _online(root, repository) if repository and repository.on_github else "",
        "bibtex": _bibtex(repository),
    }
    for name, text in parts.items():
        (folder / f"{name}.md").write_text(text, "utf-8")
    if repository:
        config["repository"] = {"url": repository.url, "branch": repository.revision}
    if repository and repository.on_github:
        config["html"]["use_repository_button"] = True
        config["launch_buttons"] = {
            "notebook_interface": "jupyterlab",
            "binderhub_url": _BINDER,
            "colab_url": _COLAB,
        }
    (stage / "_config.yml").write_text(yaml.safe_dump(config), "utf-8")


def _how_to_get(wheel: Path | None, repository: Repository | None) -> str:
    ways = []
    if wheel:
        ways.append(
            f"This site carries the package that built it. Download {{download}}`the wheel "
            f"</results/{wheel.name}>`, and in its folder run:\n\n"
            f"```bash\npip install {wheel.name}\n```\n"
        )
    if repository:
        ways.append(
            f"To install from [the repository]({repository.url}), which needs Git:\n\n"
            f'```bash\npip install "{repository.requirement}"\n```\n'
        )
    return "\n".join(ways)


def _online(root: Path, repository: Repository) -> str:
    name, revision = repository.on_github, quote(repository.revision)
    binder = f"{_BINDER}/v2/gh/{name}/{revision}?urlpath=lab/tree/notebooks"
    links = "\n".join(
        f"- [{title(notebook)}]({_COLAB}/github/{name}/blob/{revision}/notebooks/{notebook.name})"
        for notebook in chapters(root).values()
    )
    return f"""## In the browser

Both services run on other people's computers, so give them no patient's ECG.

### Binder

[Open the notebooks on Binder]({binder}). It needs no account, takes some minutes to start, and
forgets your work when you leave.

### Colab

Colab lacks the package. Open a chapter, put this in a new first cell, and run them all. Restart
the session if Colab asks you to.

```text
%pip install "{repository.requirement}"
```

{links}
"""


def _bibtex(repository: Repository | None) -> str:
    fields = {
        "author": "{The Wavelet ECG Book project}",
        "title": "The Wavelet {ECG} Book",
        "note": f"Version {ecglib.__version__}",
    }
    if repository:
        fields["url"] = repository.url
    lines = "".join(f"  {name} = {{{value}}},\n" for name, value in fields.items())
    return f"```bibtex\n@misc{{wavelet_ecg_book,\n{lines}}}\n```\n"
