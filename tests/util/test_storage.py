import pytest

from ecglib import EcgError
from ecglib._util.storage import require_not_input


def test_an_input_is_known_under_another_name(tmp_path):
    (tmp_path / "m.csv").touch()
    (tmp_path / "link.csv").hardlink_to(tmp_path / "m.csv")
    require_not_input(tmp_path / "new.csv", [tmp_path / "m.csv", None, "synthetic"])
    with pytest.raises(EcgError, match="link.csv: is one of the inputs"):
        require_not_input(tmp_path / "link.csv", ["synthetic", tmp_path / "m.csv"])
