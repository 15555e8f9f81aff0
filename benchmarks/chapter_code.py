"""A chapter's own code for studies and tests, and the real patients that two studies share."""

import ast
from collections.abc import Iterable
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import nbformat
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.stats import binomtest

import ecglib
from ecglib.wavelets import discrete_wavelet

NOTEBOOKS = Path(__file__).parent.parent / "notebooks"


def code_cells(name: str) -> list[tuple[list[str], ast.Module]]:
    """A notebook's code cells, each as its tags and its syntax tree."""
    cells = nbformat.read(NOTEBOOKS / f"{name}.ipynb", 4).cells
    code = [cell for cell in cells if cell.cell_type == "code"]
    return [(cell.metadata.get("tags", []), ast.parse(cell.source)) for cell in code]


def defined_in(name: str, **variables: Any) -> dict[str, Any]:
    """A notebook's imports, functions, classes and constants, beside the variables given."""
    body = [node for _, cell in code_cells(name) for node in cell.body if _is_definition(node)]
    exec(compile(ast.Module(body, []), name, "exec"), variables)
    return variables


def _is_definition(node: ast.stmt) -> bool:
    if isinstance(node, ast.Assign):
        name = ast.unparse(node.targets[0])
        return name.isupper() and len(name) > 2  # not a symbol from an equation
    return isinstance(node, ast.Import | ast.ImportFrom | ast.FunctionDef | ast.ClassDef)


def definitions(name: str) -> SimpleNamespace:
    """`defined_in`, to be used as a module is."""
    return SimpleNamespace(**defined_in(name))


def chapter_code(name: str, fs: float) -> SimpleNamespace:
    """A notebook's default parameters, imports and visible functions. Nothing else in it is run.

    So a study measures the very code that its chapter shows.
    """
    names: dict[str, Any] = {"fs": fs}
    for tags, tree in code_cells(name):
        if tags in ([], ["parameters"]):
            kinds = ast.stmt if tags else ast.Import | ast.ImportFrom | ast.FunctionDef
            tree.body = [node for node in tree.body if isinstance(node, kinds)]
            exec(compile(tree, name, "exec"), names)
    names["wavelet"] = discrete_wavelet(names["wavelet"])
    return SimpleNamespace(**names)


def ptbxl_patients(folder: Path, ids: Iterable[int], count: int) -> list[ecglib.Record]:
    """Of these records at 500 Hz, the first that are their patient's first."""
    table = pd.read_csv(folder / "ptbxl_database.csv", index_col="ecg_id")
    firsts = table.drop_duplicates("patient_id")
    files = firsts.filename_hr[firsts.index.isin(ids)][:count]
    return [ecglib.read(folder / f"{file}.hea") for file in files]


def mean(values: ArrayLike) -> dict[str, float]:
    """The mean over patients, with its 95% bootstrap interval, or Wilson's for a share."""
    known = pd.Series(values).dropna().to_numpy()
    if known.dtype == bool:
        limits = binomtest(int(known.sum()), len(known)).proportion_ci(method="wilson")
    else:
        means = np.random.default_rng(0).choice(known, (2000, len(known))).mean(axis=1)
        limits = np.percentile(means, [2.5, 97.5])
    figures = [known.mean(), *limits]
    return dict(zip(("value", "low", "high"), np.round(figures, 4).tolist(), strict=True))
