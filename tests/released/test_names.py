"""What release e2ab83b offered: the names that its notebooks, API page and manual use."""

import inspect
import subprocess
import sys
from inspect import Parameter
from pathlib import Path

import pandas as pd
import pytest

from ecglib.publish.execution import parameter_names

HERE = Path(__file__).parent
NAMES = pd.read_csv(HERE / "names.csv", keep_default_na=False)
PARAMETERS = pd.read_csv(HERE / "parameters.csv", index_col="notebook")["parameters"]


def imported(module, name):
    first, _, member = name.partition(".")
    namespace = {}
    exec(f"from {module} import {first}", namespace)
    return getattr(namespace[first], member) if member else namespace[first]


@pytest.mark.parametrize("module", NAMES["module"].unique())
def test_released_names_are_imported_and_take_their_arguments_in_order(module):
    for _, name, arguments in NAMES[NAMES["module"] == module].to_numpy():
        found = imported(module, name)
        if released := arguments.split():
            now = dict(inspect.signature(found).parameters)
            now.pop("self", None)
            by_position = [key for key in now if now[key].kind is Parameter.POSITIONAL_OR_KEYWORD]
            kept = [key for key in released if key in by_position]
            assert set(released) <= set(now), f"{module}.{name}"
            assert by_position[: len(kept)] == kept, f"{module}.{name}"


def test_an_old_path_works_as_a_programs_first_line():
    code = "from ecglib.evaluation.papers import variance; print(variance.run.__module__)"
    assert b"methods.variance" in subprocess.check_output([sys.executable, "-c", code])


@pytest.mark.parametrize("notebook", PARAMETERS.index)
def test_released_notebook_parameters_are_still_taken(notebook):
    path = HERE.parents[1] / "notebooks" / f"{notebook}.ipynb"
    assert set(PARAMETERS[notebook].split()) <= set(parameter_names(path))
