"""What a reader can take from the site: notebooks, the package, and how to install and cite it."""

import base64
import csv
import hashlib
import io
import json
import os
import zipfile
from datetime import date
from importlib.metadata import PackageNotFoundError, distribution
from pathlib import Path

import yaml

import ecglib
from ecglib._util.cache import files_under
from ecglib._util.storage import PACKAGE
from ecglib.publish.sources import Files, chapters, read_files, template, title

_GITHUB = "https://github.com"
_LAUNCHERS = {
    "binderhub_url": "https://mybinder.org",
    "colab_url": "https://colab.research.google.com",
}
_DISTRIBUTION = "wavelet-ecg-book"
_WHEEL = "Wheel-Version: 1.0\nGenerator: ecgbook\nRoot-Is-Purelib: true\nTag: py3-none-any\n"


def notebook_downloads(sources: Files) -> Files:
    """The site's files that put unrun notebooks behind the pages' download buttons."""
    files: Files = {}
    for name, content in sources.items():
        if name.startswith("notebooks/"):
            # A page opened from the disk may neither save nor read another file, but may run one.
            script = f"saveNotebook({json.dumps(Path(name).name)}, {json.dumps(content.decode())});"
            files |= {f"_sources/{name}": content, f"_sources/{name}.js": f"{script}\n".encode()}
    return files


def _wheel(sources: Files) -> Files:
    """The code that is running, and its book, as a wheel. Nothing if it was never installed.

    An installed book has no pyproject.toml and no build backend, so this repacks what is there.
    """
    try:
        installed = distribution(_DISTRIBUTION)
    except PackageNotFoundError:
        return {}
    name = f"{_DISTRIBUTION.replace('-', '_')}-{installed.version}"
    files = read_files(PACKAGE.parent, files_under(PACKAGE))
    files |= {f"ecglib/_book/{path}": content for path, content in sources.items()}
    files[f"{name}.dist-info/WHEEL"] = _WHEEL.encode()
    for part in ("METADATA", "entry_points.txt", "licenses/LICENSE"):
        if text := installed.read_text(part):
            files[f"{name}.dist-info/{part}"] = text.encode()
    record = f"{name}.dist-info/RECORD"
    files[record] = _record(files, record)
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for path, content in files.items():
            entry = zipfile.ZipInfo(path)  # undated, so that the same sources give the same file
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return {f"{name}-py3-none-any.whl": packed.getvalue()}


def _record(files: Files, own_name: str) -> bytes:
    rows = csv.writer(listing := io.StringIO(), lineterminator="\n")
    for path, content in files.items():
        digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).decode().rstrip("=")
        rows.writerow([path, f"sha256={digest}", len(content)])
    rows.writerow([own_name, "", ""])
    return listing.getvalue().encode()


def _repository(root: Path, configured: dict[str, str]) -> dict[str, str]:
    """The one in _config.yml, or else the one whose GitHub workflow is building its own book.

    A checkout's remote is not asked: it may be private, or hold a password.
    """
    if url := configured.get("url"):
        return {"url": url.rstrip("/"), "branch": configured.get("branch", "main")}
    name, workspace = os.environ.get("GITHUB_REPOSITORY"), os.environ.get("GITHUB_WORKSPACE", root)
    if not name or Path(workspace).resolve() != root.resolve():
        return {}
    revision = os.environ.get("GITHUB_SHA") or os.environ.get("GITHUB_REF_NAME", "main")
    return {"url": f"{os.environ.get('GITHUB_SERVER_URL', _GITHUB)}/{name}", "branch": revision}


def install_page(root: Path, sources: Files) -> Files:
    """What book/install.md includes, and a _config.yml that adds the repository's buttons."""
    config, online = yaml.safe_load(sources["_config.yml"]), ""
    page, wheel = template("install.md").module, _wheel(sources)
    if repository := _repository(root, config.get("repository", {})):
        config["repository"] = repository
    if repository.get("url", "").startswith(f"{_GITHUB}/"):  # Binder and Colab can open it
        config["html"]["use_repository_button"] = True
        config["launch_buttons"] = _LAUNCHERS | {"notebook_interface": "jupyterlab"}
        titles = {notebook.name: title(notebook) for notebook in chapters(root).values()}
        online = page.online(repository, titles, _LAUNCHERS)
    parts = wheel | {
        "install.md": page.install(next(iter(wheel), None), repository).encode(),
        "online.md": online.encode(),
        "bibtex.md": page.bibtex(repository, ecglib.__version__, date.today().year).encode(),
    }
    files = {f"results/{name}": content for name, content in parts.items()}
    return files | {"_config.yml": yaml.safe_dump(config).encode()}
