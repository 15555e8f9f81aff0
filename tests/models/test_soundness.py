import numpy as np
import pytest

import ecglib
from ecglib.models.files import SHIPPED, _read
from ecglib.models.soundness import check_sound

BAD = {
    "absurd_rate": "replace a part of its class",
    "huge_json": "far more than any model",
    "nan_weights": "not numbers",
    "no_rate": "lacks its rate",
    "tree_loop": "circle",
}


@pytest.mark.parametrize("name", BAD)
def test_a_bad_file_is_refused_with_its_cause(shared, name):
    with pytest.raises(ecglib.EcgError, match=f"{name}.ecgmodel: is damaged.*{BAD[name]}"):
        ecglib.load_model(shared / f"formats/bad-models/{name}.ecgmodel")


@pytest.mark.parametrize("path", sorted(SHIPPED.rglob("*.ecgmodel")), ids=lambda path: path.stem)
def test_the_shipped_models_are_sound(path):
    model = _read(path)
    assert model.methods
    for name, method in model.methods.items():
        check_sound(method, model.cards[name])


@pytest.mark.parametrize(
    "spoil",
    [
        lambda m: delattr(m, "discriminant_"),
        lambda m: setattr(m.discriminant_, "means_", m.discriminant_.means_ * np.inf),
        lambda m: setattr(m.discriminant_, "centre_", np.zeros(3)),
        lambda m: setattr(m, "classes_", np.array(["healthy", "mi", "other"])),
        lambda m: setattr(m, "selected_", ["no such feature"]),
        lambda m: setattr(m, "wavelet", "none"),
        lambda m: setattr(m, "rate_", 1e9),
    ],
)
def test_other_damage_is_found_on_loading(tmp_path, spoil):
    model = ecglib.load_model("variance")
    spoil(model.methods["variance"])
    ecglib.save_model(model, tmp_path / "spoilt.ecgmodel")
    with pytest.raises(ecglib.EcgError, match="spoilt.ecgmodel: is damaged"):
        ecglib.load_model(tmp_path / "spoilt.ecgmodel")


def test_an_infinite_calibration_is_refused(tmp_path):
    model = ecglib.load_model("fusion")
    model.methods["fusion"].calibration_.offsets_ = np.array([0, 0, 0, np.inf, 0])
    ecglib.save_model(model, tmp_path / "spoilt.ecgmodel")
    with pytest.raises(ecglib.EcgError, match="calibration is infinite"):
        ecglib.load_model(tmp_path / "spoilt.ecgmodel")
