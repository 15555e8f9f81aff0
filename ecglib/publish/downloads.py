"""What a reader can take from the site: each notebook, and the package that runs them."""

import base64
import csv
import hashlib
import io
import json
import zipfile
from collections.abc import Mapping
from importlib.metadata import PackageNotFoundError, distribution
from pathlib import Path

import nbformat

from ecglib.publish.execution import read_notebook
from ecglib.publish.sources import PACKAGE, chapters, files_under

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
    code = [file for file in files_under(PACKAGE) if not file.is_relative_to(PACKAGE / "_book")]
    prose = [root / "_config.yml", root / "_toc.yml"]
    prose += [*files_under(root / "book"), *files_under(root / "docs")]
    files = {file.relative_to(PACKAGE.parent).as_posix(): file.read_bytes() for file in code}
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
