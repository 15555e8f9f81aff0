import numpy as np
import pytest

import ecglib
from ecglib.datasets.example import real_tracing
from ecglib.errors import Declined
from ecglib.leads import LIMB, STANDARD
from ecglib.methods.fusion import Fusion, lead_weights
from ecglib.methods.fusion.picture import picture


@pytest.mark.parametrize("leads", [LIMB, ("I",), ("II", "V1", "V2"), ("V5", "I")])
def test_only_the_leads_named_are_read(leads):
    record = real_tracing()
    row = Fusion(leads=leads).features(record)
    assert row.columns.is_unique and np.isfinite(row.to_numpy()).all()
    assert row.equals(Fusion(leads=leads).features(record.select(leads)))
    assert not {name.split()[0] for name in row} & (set(STANDARD) - set(leads))


def test_any_one_lead_is_taken_under_any_name_and_either_way_up():
    lead = real_tracing().select(["II"])
    watch = lead.replace(signal=-lead.signal, leads=["wrist"])
    method = Fusion(leads="any")
    assert method.features(watch).equals(method.features(lead))
    assert method.features(real_tracing()).equals(method.features(lead))
    with pytest.raises(Declined, match="flat line"):
        method.features(watch.replace(signal=0 * watch.signal))


def test_the_leads_and_the_length_follow_the_cohort():
    record = real_tracing()
    strip = record.replace(signal=np.tile(record["I"], 12), leads=["I"])

    def suited(records, **settings):
        method = Fusion(**settings).for_task(records, None)
        return method.leads, method.seconds

    assert suited([record, record, strip]) == (None, None)
    assert suited([record.select(["I", "II"])]) == (LIMB, 10)
    assert suited([strip]) == (("I",), 60)
    assert suited([strip], leads="any", seconds=20) == ("any", 20)


def test_one_lead_is_learned_from_and_explained():
    records, labels, _ = ecglib.load("synthetic").task("mi").first_records().sample(20)
    one = [record.select(["III"]) for record in records]
    model = Fusion().fit(one, labels)
    assert model.leads_used() == ("III",)
    np.testing.assert_array_equal(model.predict_proba(records[:2]), model.predict_proba(one[:2]))
    weights = lead_weights(model.described()["leads"], model.leads_used())
    assert (model.contributions(model.tabulate(one[:2], 100), "mi") @ weights).shape == (2, 1)
    assert picture(model, one[0]).axes[0].get_yticklabels()[0].get_text() == "III"
