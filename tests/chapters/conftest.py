import pytest

from benchmarks import chapter_code


@pytest.fixture(scope="session")
def cells():
    return chapter_code.code_cells


@pytest.fixture(scope="session")
def defined_in():
    return chapter_code.defined_in
