"""``python -m benchmarks.predict_models PTBXL``: train the shipped models of `predict`."""

import sys
from dataclasses import replace

import numpy as np

import ecglib
from benchmarks.chapter_code import definitions
from benchmarks.reference_runs import PAPERS, PART, PTB
from ecglib.datasets.overlap import BYTES, LEADS, Digest, digests, kept_rows
from ecglib.methods import Demographics, Fusion, Variance
from ecglib.models.files import SHIPPED
from ecglib.models.model import PTBXL_FIRST, PTBXL_FOLDS, Model

#: Without the later families, `predict` is quick and keeps the scores that users have seen.
_IDEAS = ("coefficients", "waves", "correlations", "subbands", "template", "rhythm")


def fusion(ptbxl: str) -> Model:
    cohort = ecglib.load(ptbxl, rate=100)
    model = ecglib.train(cohort, "superclass", [Fusion(_IDEAS)], protocol="official", jobs=2)
    return Model(model.methods, {"fusion": replace(model.cards["fusion"], digests=None)})


def training_digests(ptbxl: str) -> dict[str, np.ndarray]:
    """The digests of every recording of the patients that the shipped models learned from."""
    cohort = ecglib.load(ptbxl, rate=100)
    # The start and the middle segment, of two leads, are enough and keep the file small.
    row = len(LEADS) * BYTES
    found = [
        Digest(kept[:row] + kept[2 * row : 3 * row], b"") for kept, _ in digests(cohort.records)
    ]
    task = cohort.task("mi")
    first = task.patients[[int(record.name[:5]) <= 500 for record in task.records]]
    parts = {
        PTBXL_FOLDS: np.array(cohort.folds) != "test",
        PTBXL_FIRST: np.isin(cohort.patients, first),
    }
    two_leads = np.array([[1], [1], [0]], np.uint8)
    return {
        part: two_leads * kept_rows([found[n] for n in np.flatnonzero(members)])
        for part, members in parts.items()
    }


def papers() -> Model:
    cohort = ecglib.load(PART)
    task = cohort.task("mi")
    methods = {name: name for name in PAPERS} | {"variance": Variance(stopping="paper")}
    model = ecglib.train(cohort, "mi", methods, test_cohort=PTB)
    age = ecglib.Study.of(Demographics(), task).unseen_patients().value()
    recorder = definitions("comparison").recorder_study(cohort, task).unseen_patients().value()
    caveat = (
        f"It follows its paper's settings, and learned from PTB-XL's first {len(cohort)} records, "
        f"which are no fair sample: in them age and sex alone reach an AUC of {age:.2f}, and the "
        f"recorder alone {recorder:.2f}. It may have learned those in place of the disease. It is "
        "teaching matter."
    )
    for name, card in model.cards.items():
        model.cards[name] = replace(
            card, notes=[*card.notes, caveat], ptbxl_part=PTBXL_FIRST, digests=None
        )
    return model


if __name__ == "__main__":
    ecglib.save_model(fusion(sys.argv[1]), SHIPPED / "fusion.ecgmodel")
    ecglib.save_model(papers(), SHIPPED / "papers.ecgmodel")
    np.savez_compressed(SHIPPED / "ptbxl-digests.npz", **training_digests(sys.argv[1]))  # type: ignore[arg-type]
