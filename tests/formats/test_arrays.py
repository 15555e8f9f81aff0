import numpy as np
import pytest
from scipy.io import savemat

from ecglib import EcgError


def layouts(ecg):
    facts = {"Fs": 250, "units": "uV"}
    microvolts, names = 1000 * ecg.signal, list(ecg.leads)
    return [
        {"ecg": microvolts[::-1].T, "leads": names[::-1], "median": microvolts[:, :90]} | facts,
        dict(zip(names, microvolts, strict=True)) | facts,
        {"data": microvolts, "lead_names": names, "t": np.arange(1000) / 250, "unit": "uV"},
    ]


@pytest.mark.parametrize("layout", range(3))
@pytest.mark.parametrize("kind", ["npz", "mat", "struct"])
def test_named_variables(tmp_path, read, ecg, layout, kind):
    variables = layouts(ecg)[layout]
    if kind == "npz":
        np.savez_compressed(path := tmp_path / "a.npz", **variables)
    else:
        variables = {"ECG": variables} if kind == "struct" else variables
        savemat(path := tmp_path / "a.mat", variables, do_compression=kind == "struct")
    record, said = read(path)
    assert (record.fs, record.leads, said) == (250, ecg.leads, "")
    np.testing.assert_allclose(record.signal, ecg.signal)


def test_a_bare_array_either_way_round(tmp_path, read, ecg):
    for array in (ecg.signal, ecg.signal.T, np.vstack([np.arange(1000) / 250, ecg.signal]).T):
        np.save(path := tmp_path / "a.npy", array)
        record, said = read(path, fs=250, units="mV")
        np.testing.assert_array_equal(record.signal, ecg.signal)
        assert "standard order" in said


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"a": np.array([{"x": 1}], dtype=object)}, "pickled"),
        ({"a": np.zeros((5, 12, 100))}, "Save one ECG"),
        ({"a": np.zeros((12, 100)), "b": np.zeros((12, 100))}, "2 arrays"),
        ({"a": np.zeros((12, 100)), "leads": ["I", "II"]}, "names 2 leads"),
        ({"a": np.zeros((12, 100), complex)}, "no samples"),
    ],
)
def test_refusals(tmp_path, read, variables, message):
    np.savez(path := tmp_path / "a.npz", **variables)
    with pytest.raises(EcgError, match=message):
        read(path, fs=250, units="mV")


@pytest.mark.parametrize("name", ["a.npy", "a.mat"])
def test_truncated(tmp_path, read, ecg, name):
    np.save(tmp_path / "a.npy", ecg.signal)
    savemat(tmp_path / "a.mat", {"val": ecg.signal})
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:50_000])
    with pytest.raises(EcgError, match="truncated"):
        read(tmp_path / name, fs=250, units="mV")


def test_age_sex_and_a_rate_in_words(tmp_path, read, ecg):
    facts = {"sex": "Male", "age": 54, "fs": "250 Hz", "data": ecg.signal}
    savemat(path := tmp_path / "a.mat", {"ECG": facts})
    record = read(path, units="mV")[0]
    assert (record.fs, record.age, record.sex) == (250, 54, "male")


@pytest.mark.parametrize(
    "timing", [{"dt": 0.004}, {"isi": 4, "isi_units": "ms"}, {"sample_interval_us": 4000}]
)
def test_an_interval_and_names_under_any_name(tmp_path, read, ecg, timing):
    header = {"name": "A. Patient", "desc": np.array(ecg.leads[::-1], object), "units": "mV"}
    savemat(tmp_path / "a.mat", {"data": ecg.signal[::-1], "header": header | timing})
    record, said = read(tmp_path / "a.mat")
    assert (record.fs, said) == (250, "")
    np.testing.assert_allclose(record.signal, ecg.signal)


def test_an_array_of_structures(tmp_path, read, ecg):
    fields = [(field, object) for field in ("label", "data", "fs", "unit")]
    leads = np.array([(lead, ecg[lead], 250.0, "mV") for lead in ("V1", "II")], fields)
    savemat(tmp_path / "a.mat", {"channel": leads})
    record = read(tmp_path / "a.mat")[0]
    assert (record.fs, record.leads) == (250, ("II", "V1"))
    np.testing.assert_allclose(record["V1"], ecg["V1"])


def test_labchart_with_two_blocks_and_a_change_of_range(tmp_path, read, ecg):
    first, second = ecg.signal[:2, :500], ecg.signal[:2, 500:]
    starts = np.array([[1, 1011], [501, 1511], [1001, -1]])
    export = {
        "data": np.concatenate([*first / 1000, np.ones(10), *second]),
        "datastart": starts,
        "dataend": starts + [[499], [499], [9]],
        "samplerate": [[250, 250], [250, 250], [5, 0]],
        "titles": ["Lead I ", "Lead II", "Pulse  "],
        "unittext": ["V ", "mV"],
        "unittextmap": [[1, 2], [1, 2], [1, -1]],
        "blocktimes": [738_000, 738_000 + 5 / 86_400],
    }
    savemat(tmp_path / "a.mat", export)
    record = read(tmp_path / "a.mat")[0]
    assert (record.leads, record.fs, record.gaps) == (("I", "II"), 250, ((2, 5),))
    np.testing.assert_allclose(record.signal[:, ~record.missing[0]], ecg.signal[:2], atol=1e-12)


def with_neighbours(ecg):
    own = {"signal": ecg.signal, "fs": 250, "units": "mV", "leads": np.array(ecg.leads, object)}
    cell = np.empty(12, object)
    cell[:] = list(ecg.signal)
    limb, chest = ({lead: ecg[lead] for lead in part} for part in (ecg.leads[:6], ecg.leads[6:]))
    return {
        "a longer signal": {"ecg": own, "ppg": {"signal": np.ones(20_000), "fs": 400}},
        "a median beat": {"strip": own, "median": own | {"signal": ecg.signal[:, :99], "fs": 500}},
        "raw counts": {"ecg": own, "raw": {"signal": -200 * ecg.signal}},
        "a heart rate": {"rate": 72} | own,
        "a filter": {"filter": {"frequency": 150}, "ecg": own},
        "a cell of leads": own | {"signal": cell},
        "leads in two structures": {"limb": limb, "chest": chest, "fs": 250, "units": "mV"},
    }


def test_what_lies_beside_the_ecg_is_not_taken_for_it(tmp_path, read, ecg):
    for case, variables in with_neighbours(ecg).items():
        savemat(tmp_path / "a.mat", variables)
        record, said = read(tmp_path / "a.mat")
        assert (record.fs, record.leads, said) == (250, ecg.leads, ""), case
        np.testing.assert_allclose(record.signal, ecg.signal, err_msg=case)


def test_another_signals_rate_is_not_borrowed_and_equal_rivals_are_refused(tmp_path, read, ecg):
    own = {"signal": ecg.signal, "units": "mV"}
    savemat(tmp_path / "a.mat", {"ecg": own, "ppg": {"wave": np.ones(900), "fs": 400}})
    with pytest.raises(EcgError, match="states no sampling rate"):
        read(tmp_path / "a.mat")
    savemat(tmp_path / "a.mat", {"before": own, "after": own, "fs": 250})
    with pytest.raises(EcgError, match="before.signal, after.signal"):
        read(tmp_path / "a.mat")


@pytest.mark.parametrize("age", [{"age": 6, "age_units": "months"}, {"age": "006M"}, {"age": 0.5}])
def test_an_infants_age(tmp_path, read, ecg, age):
    savemat(tmp_path / "a.mat", {"signal": ecg.signal, "fs": 250, "units": "mV"} | age)
    assert read(tmp_path / "a.mat")[0].age == 0.5


@pytest.mark.parametrize("nested", [False, True])
@pytest.mark.parametrize("field", ["flags", "type", "shape"])
def test_a_mat_file_that_would_crash_scipy_is_refused(tmp_path, read, ecg, nested, field):
    variables = {"II": ecg["II"], "fs": 250, "units": "mV"}
    savemat(path := tmp_path / "a.mat", {"ecg": variables} if nested else variables)
    content = bytearray(path.read_bytes())
    values = content.index(ecg["II"].tobytes())
    if field == "type":
        content[values - 8] = 99
    elif field == "shape":
        content[content.rindex(b"\5\0\0\0\x08") + 4] = 0  # that of the unit's text
    else:
        content[values - 39] |= 8  # complex, though no imaginary part follows
    path.write_bytes(content)
    with pytest.raises(EcgError, match="damaged: one of its arrays lacks a part"):
        read(path)
