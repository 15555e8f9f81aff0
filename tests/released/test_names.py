"""The parameters that released notebooks take."""

from pathlib import Path

import pandas as pd
import papermill
import pytest

from ecglib.publish.execution import parameter_names

HERE = Path(__file__).parent
PARAMETERS = pd.read_csv(HERE / "parameters.csv", index_col="notebook")["parameters"]


@pytest.mark.parametrize("notebook", PARAMETERS.index)
def test_released_notebook_parameters_are_still_taken(notebook):
    path = HERE.parents[1] / "notebooks" / f"{notebook}.ipynb"
    assert set(PARAMETERS[notebook].split()) <= set(parameter_names(path))


@pytest.mark.parametrize("path", sorted(HERE.parents[1].glob("notebooks/*.ipynb")))
def test_papermill_knows_every_parameter(path):
    assert set(papermill.inspect_notebook(path)) == set(parameter_names(path))
