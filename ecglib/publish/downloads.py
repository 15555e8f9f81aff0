"""What a reader can take from the site: notebooks, the package, and how to install and cite it."""

import base64
import csv
import hashlib
import io
import json
import os
import zipfile
from collections.abc import Mapping
from datetime import date
from importlib.metadata import PackageNotFoundError, distribution
from pathlib import Path
from typing import Any, NamedTuple

import nbformat
import yaml

import ecglib
from ecglib._util.cache import PACKAGE, files_under
from ecglib.publish.sources import chapters, read_notebook, template, title

_GITHUB = "https://github.com"
_BINDER, _COLAB = "https://mybinder.org", "https://colab.research.google.com"
DISTRIBUTION = "wavelet-ecg-book"
_WHEEL = "Wheel-Version: 1.0\nGenerator: ecgbook\nRoot-Is-Purelib: true\nTag: py3-none-any\n"


def unrun(path: Path) -> str:
    """A notebook with its own defaults and no outputs, which runs anywhere."""
    notebook = read_notebook(path)
    notebook.metadata.pop("widgets", None)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs, cell.execution_count = [], None
    return nbformat.writes(notebook) + "\n"


def offer_notebooks(notebooks: Mapping[str, Path], site: Path) -> None:
    """Put unrun notebooks behind the pages' download buttons, in the place of the executed ones."""
    folder = site / "_sources" / "notebooks"
    folder.mkdir(parents=True, exist_ok=True)
    for notebook in notebooks.values():
        text = unrun(notebook)
        (folder / notebook.name).write_text(text, "utf-8")
        # A page opened from the disk may neither save nor read another file, but it may run one.
        script = f"saveNotebook({json.dumps(notebook.name)}, {json.dumps(text)});\n"
        (folder / f"{notebook.name}.js").write_text(script, "utf-8")


def write_wheel(root: Path, folder: Path) -> Path | None:
    """Pack the code that is running, and its book, as a wheel. None if it was never installed.

    An installed book has no pyproject.toml and no build backend, so this repacks what is there.
    """
    try:
        installed = distribution(DISTRIBUTION)
    except PackageNotFoundError:
        return None
    name = f"{DISTRIBUTION.replace('-', '_')}-{installed.version}"
    files = _package_files(root) | {f"{name}.dist-info/WHEEL": _WHEEL.encode()}
    for part in ("METADATA", "entry_points.txt", "licenses/LICENSE"):
        if text := installed.read_text(part):
            files[f"{name}.dist-info/{part}"] = text.encode()
    record = f"{name}.dist-info/RECORD"
    files[record] = _record(files, record)
    wheel = folder / f"{name}-py3-none-any.whl"
    with zipfile.ZipFile(wheel, "w") as archive:
        for path, content in files.items():
            entry = zipfile.ZipInfo(path)  # undated, so that the same sources give the same file
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return wheel


def _package_files(root: Path) -> dict[str, bytes]:
    prose = [root / "_config.yml", root / "_toc.yml"]
    prose += [*files_under(root / "book"), *files_under(root / "docs")]
    files = {f.relative_to(PACKAGE.parent).as_posix(): f.read_bytes() for f in files_under(PACKAGE)}
    for file in [*prose, *chapters(root).values()]:
        content = unrun(file).encode() if file.suffix == ".ipynb" else file.read_bytes()
        files[f"ecglib/_book/{file.relative_to(root).as_posix()}"] = content
    return files


def _record(files: Mapping[str, bytes], own_name: str) -> bytes:
    listing = io.StringIO()
    rows = csv.writer(listing, lineterminator="\n")
    for path, content in files.items():
        digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).decode().rstrip("=")
        rows.writerow([path, f"sha256={digest}", len(content)])
    rows.writerow([own_name, "", ""])
    return listing.getvalue().encode()


class Repository(NamedTuple):
    url: str
    revision: str

    @property
    def on_github(self) -> str:
        """Its owner/name, if Binder and Colab can open it."""
        return self.url.removeprefix(f"{_GITHUB}/") if self.url.startswith(f"{_GITHUB}/") else ""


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
    page = template("install.md").module
    titles = {notebook.name: title(notebook) for notebook in chapters(root).values()}
    parts = {
        "install": page.install(write_wheel(root, folder), repository),
        "online": page.online(repository, titles, _BINDER, _COLAB),
        "bibtex": page.bibtex(repository, ecglib.__version__, date.today().year),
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
