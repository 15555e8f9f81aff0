"""Ordinary files that are easy to misread."""

import csv

import numpy as np
import pytest

# The status is on the fourth channel, which this file's own codes call aVR.
SAID = {"biopac.txt": "derived from I and II", "channel_status.dcm": "lead aVR as invalid"}


def test_each_gives_its_expected_values_with_no_options(shared, read):
    folder = shared / "formats" / "awkward"
    with (folder / "expected.csv").open() as stream:
        rows = list(csv.DictReader(stream))
    assert len(rows) >= 14
    for row in rows:
        record, said = read(folder / row["file"])
        shape = (record.fs, record.signal.shape[1], ";".join(record.leads))
        assert shape == (float(row["fs"]), int(row["samples"]), row["leads"]), row["file"]
        rms = np.sqrt(np.mean(record[row["lead"]] ** 2))
        assert rms == pytest.approx(float(row["rms_mv"]), abs=1e-4), row["file"]
        assert SAID.get(row["file"], "") in said
        assert len(said.splitlines()) == (row["file"] in SAID), said
