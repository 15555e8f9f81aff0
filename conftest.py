"""Tests and doctests alike get a folder of their own, and no address to download from."""

import pytest


@pytest.fixture(scope="session", autouse=True)
def _private_home(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ECGLIB_HOME", str(tmp_path_factory.mktemp("home")))
        # Tests that download start their own server; no other may find a real address.
        patch.setenv("ECGLIB_MIRROR", "file:///no-mirror-in-tests")
        yield
