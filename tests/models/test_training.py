import pytest

import ecglib


def test_the_card_gives_scores_on_unseen_patients(model, small_cohort):
    unseen = ecglib.compare(small_cohort, methods=["variance"]).by_method()["variance"]
    card = model.cards["variance"]
    assert card.estimates()["auc"] == pytest.approx(unseen.estimate("auc"))
    assert sum(card.patients.values()) == 20
    assert "synthetic" in repr(card)
    assert "not a medical device" in repr(card)


def test_a_method_that_cannot_run_is_named_and_the_rest_are_trained(shared):
    slow = ecglib.load(shared / "data/ptb-xl", rate=100, patients=60)
    with pytest.warns(ecglib.EcgWarning, match="highfrequency sits out"):
        trained = ecglib.train(slow, methods=["highfrequency", "demographics"])
    assert list(trained.methods) == ["demographics"]
