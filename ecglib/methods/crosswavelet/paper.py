"""Anil Kumar and Tale's protocol: the rule is set on all the beats."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ecglib.methods.crosswavelet import CrossWavelet

if TYPE_CHECKING:
    from ecglib.evaluation.predictions import Predictions
    from ecglib.evaluation.study import Study

DESCRIPTION = "The rule is set on all the beats and scored on the same beats, each counting once."


def run(study: Study, seed: int, full: bool = False) -> Predictions:
    """Nothing is drawn at random, and the cost is linear, so every cohort is taken whole."""
    return by_beat(study, study.fitted())


def by_beat(study: Study, model: CrossWavelet, lead: str | None = None) -> Predictions:
    """A fitted model's verdict on every beat, from one lead or from all of them."""
    margins = model.margins(model.sums(study.table))[:, lead_columns(model, lead)].max(axis=1)
    return study.predictions(
        *margin_verdicts(model, margins), records=study.table.owner, weigh="rows"
    )


def lead_columns(model: CrossWavelet, lead: str | None) -> slice:
    if lead is None:
        return slice(None)
    position = model.leads_used().index(lead)
    return slice(position, position + 1)


def margin_verdicts(model: CrossWavelet, margins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    probabilities = model.probabilities(margins)
    return model.classes_[probabilities.argmax(axis=1)], probabilities
