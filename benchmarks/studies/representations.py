"""Wavelet and other representations of PTB-XL's ECGs, under the same two learners.

python -m benchmarks.studies.representations PTBXL SHARED [--peers PYTHON] [--work FOLDER]

It takes about 45 minutes on one core. Tables and scores that the work folder has are not made again.
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

import ecglib
from benchmarks.reference_figures import FIGURES, markdown, stored, write_page
from benchmarks.studies import representations_features as features
from benchmarks.studies import representations_scores as plan
from ecglib.evaluation import Estimate
from ecglib.labels import in_words
from ecglib.methods.crosswavelet import PAPER_TEMPLATE

QUESTION = "Where do wavelets help, when the learner is the same?"
ARGUMENTS = "PTBXL SHARED --peers PEERS"
#: Each representation's name for the reader, and what it is.
DESCRIPTIONS = {
    "dwt": ("DWT", "the median beat's discrete wavelet transform: db2, four levels"),
    "undecimated": ("undecimated transform", "the same, with every position of every wavelet"),
    "scattering": ("scattering", "the features of the method `scattering`, from the whole record"),
    "beat scattering": (
        "scattering of the beat",
        "orders 0 to 2 of the median beat, every 80 ms; order 0 keeps the waves' signs",
    ),
    "variance": ("variance", "Maharaj and Alonso's log wavelet variances and correlations"),
    "crosswavelet": (
        "crosswavelet",
        "Anil Kumar and Tale's two sums against their template, for every lead, averaged over beats",
    ),
    "beatshape": (
        "beatshape",
        "de Chazal and Reilly's Haar coefficients of the Frank leads, averaged over beats",
    ),
    "bispectrum": ("bispectrum", "Tripathy and Dandapat's features, averaged over blocks"),
    "samples": ("samples", "the median beat from −280 to 510 ms, at 100 Hz"),
    "cosine": ("cosine transform", "the cosine transform of those samples"),
    "spectrum": ("Fourier spectrum", "the whole record's log power, in steps of 0.8 Hz (Welch)"),
    "waves": ("wave measurements", "the median beat's heights, widths and angles, from `fusion`"),
    "minirocket": ("MiniRocket", "convolutions of the whole record with fixed patterns, from aeon"),
}
NAMES = {key: name for key, (name, _) in DESCRIPTIONS.items()}


def _by_condition(run: dict[str, Any]) -> dict[str, dict[str, dict]]:
    conditions: dict[str, dict[str, dict]] = {}
    for row in run["rows"]:
        conditions.setdefault(row["condition"], {})[row["learner"]] = row
    return conditions


def _scores(title: str, rows: dict[str, dict]) -> str:
    def marked(name: str) -> str:
        return f"**{NAMES[name]}**" if name in plan.WAVELETS else NAMES[name]

    columns = {
        learner: {marked(name): Estimate(*auc) for name, auc in row["auc"].items()}
        for learner, row in rows.items()
    }
    first = next(iter(rows.values()))
    classes = ", ".join(f"{count:,} {in_words(name)}" for name, count in first["classes"].items())
    return f""":::{{dropdown}} {title[0].upper()}{title[1:]}
{first["patients"]:,} test patients. Records in each class: {classes}.

{markdown(columns, "macro AUC", ".3f")}
:::"""


def _judged(difference: list[float]) -> str:
    interval = format(Estimate(*difference), "+.3f").replace(" to ", "\u00a0to\u00a0")
    return f"**{plan.verdict(*difference[1:])}** {interval}"


def _pair(key: str, conditions: dict[str, dict[str, dict]]) -> str:
    columns = {
        learner: {title: _judged(rows[learner]["pairs"][key]) for title, rows in conditions.items()}
        for learner in plan.LEARNERS
    }
    title = " minus ".join(NAMES[name] for name in key.split("/"))
    return f":::{{dropdown}} {title[0].upper()}{title[1:]}\n{markdown(columns, 'condition')}\n:::"


def counts() -> dict[str, int]:
    """In how many of the main comparisons the wavelet is ahead, level and behind."""
    verdicts = [row["verdict"] for row in stored("representations")["rows"]]
    return {word: verdicts.count(word) for word in ("ahead", "level", "behind")}


def page() -> str:
    run, count = stored("representations"), counts()
    conditions = _by_condition(run)
    described = {
        "what it is": {NAMES[name]: text for name, (_, text) in DESCRIPTIONS.items()},
        "features": {NAMES[name]: f"{size:,}" for name, size in run["features"].items()},
    }
    answer = {
        learner: {
            title: f"{_judged(row['difference'])}<br>{NAMES[row['wavelet']]} minus {NAMES[row['control']]}"
            for title, rows in conditions.items()
            for row in [rows[learner]]
        }
        for learner in plan.LEARNERS
    }
    gaps = [row["difference"][0] for row in run["rows"]]
    scores = "\n\n".join(_scores(title, rows) for title, rows in conditions.items())
    pairs = "\n\n".join(_pair("/".join(pair), conditions) for pair in plan.PAIRS)
    tally = {
        word: {
            f"{NAMES[a]} against {NAMES[b]}": sum(
                plan.verdict(*row["pairs"][f"{a}/{b}"][1:]) == word for row in run["rows"]
            )
            for a, b in plan.PAIRS
        }
        for word in count
    }
    draws = [condition.draws for condition in plan.CONDITIONS.values() if condition.patients]
    return f"""In {len(gaps)} comparisons, the best wavelet representation is **ahead of the best one with no wavelet in {count["ahead"]},
level with it in {count["level"]}, and behind it in {count["behind"]}**. The differences in AUC run from {min(gaps):+.3f} to {max(gaps):+.3f}.
[The last table](#the-answer) has each of them, and [the chapter](../../notebooks/representations.ipynb)
explains the experiment.

## The experiment

The data is all of PTB-XL {run["version"]} at 100 Hz, and the task is its five broad groups of diagnoses
(`superclass`). The score is the macro AUC, the mean of the groups' AUCs. Models learn from folds 1 to 8,
every choice is made on fold 9, and fold 10 is the test. The comparisons were written down before any
test record was scored, and it was scored once.

The first {len(plan.WAVELETS)} representations use wavelets. The other {len(plan.CONTROLS)} are the controls.

{markdown(described, "representation")}

Every feature is standardised on the training records and cut off at five standard deviations. Both
learners have the same settings for every representation:

- **Boosted trees:** LightGBM, with {plan.ROUNDS} trees of {plan.TREES["num_leaves"]} leaves for each class. Each tree sees {plan.COLUMNS_PER_TREE} random features,
  or half of them if that is fewer, in {plan.TREES["max_bin"]} bins.
- **Linear model:** ridge regression, with its penalty chosen on fold 9.

The conditions are these:

- **100 and 1,000 training patients** are drawn at random, {draws[0]} and {draws[1]} times, and the scores are averaged.
- **One lead** is lead I, in training and test. `beatshape` needs more leads, and takes no part.
- **Added noise** is real baseline wander, electrode motion and muscle noise in equal parts, from the MIT-BIH
  Noise Stress Test Database (Moody, Muldrow and Mark 1984). Each of the eight independent leads gets its own
  piece, at a signal-to-noise ratio of {features.NOISE_DB} dB. The models are those trained on all the clean records.
- **Another hospital** tests those same models on a part of the Chapman-Shaoxing database (Zheng et al. 2020),
  for the groups with {plan.FEWEST_PATIENTS} patients or more, and on [a part of PTB](rates.md), for infarct against healthy.

Brackets hold 95% intervals, from resampling the test patients and the draws of training patients.
A difference is paired: both sides are scored on the same resamples.

## Every score

Wavelet representations are in bold.

{scores}

## Like with like

These pairs start from the same signal, so they show what the transform itself does. The wavelet is
*ahead* if the interval lies above 0, *behind* if it lies below, and otherwise *level*. The first table
counts those outcomes over all conditions and both learners.

{markdown(tally, "comparisons in which the wavelet is")}

{pairs}

## Limits

- **To save computer time,** the trees are few and small, nothing but the ridge's penalty is tuned, and each
  transform has one setting. MiniRocket has {run["features"]["minirocket"]:,} features at up to {features.ROCKET_DILATIONS} dilations, where its authors use
  10,000 at up to 32. [The main comparison](methods.md#five-groups-of-diagnoses) has its score at that size.
- **At 100 Hz** the bands of Podkur and Smolentsev (`highfrequency`) are empty, so their features take no
  part. [The small samples at higher rates](rates.md) test that method.
- **The wave measurements have two advantages.** They were designed on this database's folds 1 to 9, and its
  labels come from people who read such measurements. They are also no linear function of the signal,
  which helps the linear model most. The like-with-like pairs are free of this.
- **Fold 9 is large.** Even with 100 training patients it chooses the ridge's penalty and the best
  representation, which a real study of 100 patients could not do.
- **One level of noise was tried.** It hardly lowers most scores, so it says little about very noisy ECGs.
- **The other hospitals' samples are small,** and Chapman's labels are translated from other codes.
- **Records with no label** of the five groups take no part, as in the public benchmark. No other is left out.
- **No interval is widened for the number of comparisons.** Among 20 true ties, about one would still come
  out ahead or behind. "Level" means that no difference was shown, and not that there is none.
- The study is of diagnosis from ten seconds. It says nothing of denoising, compression or finding waves.

## The answer

Each cell is the macro AUC of the best wavelet representation minus that of the best control, with its
paired 95% interval. Both were chosen on fold 9: with noise for the added noise, and as recorded for the
other hospitals.

{markdown(answer, "condition")}

To repeat it, run `make reference RUNS=representations`. To cite it, [cite the book](../install.md)."""


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("ptbxl")
    parser.add_argument("shared", type=Path, help="a folder with nstdb, chapman and ptbdb")
    parser.add_argument("--peers", default=sys.executable, help="a Python that has aeon")
    parser.add_argument("--work", type=Path, default=Path("_build/reference/representations"))
    given = parser.parse_args()
    work = given.work
    work.mkdir(parents=True, exist_ok=True)
    if not (work / "index.csv").exists():
        features.gather(given.ptbxl, given.shared, work)
    template = next(
        r for r in ecglib.load(given.shared / "ptbdb").records if r.name == PAPER_TEMPLATE
    )
    for leads in features.LEADS:
        if not (work / f"{leads} crosswavelet.npy").exists():
            features.extract(work, leads, template)
    subprocess.run([given.peers, "-m", features.__name__, work], check=True)
    rows = plan.measure(work, plan.labelled(given.ptbxl, given.shared, work))
    figures = {
        "version": ecglib.load(given.ptbxl, rate=features.RATE).version,
        "names": NAMES,
        "wavelets": plan.WAVELETS,
        "features": {name: np.shape(plan.table_of(work, "twelve", name))[1] for name in NAMES},
        "rows": [row | {"verdict": plan.verdict(*row["difference"][1:])} for row in rows],
    }
    text = json.dumps(figures).replace('{"condition"', '\n{"condition"')
    (FIGURES / "representations.json").write_text(text + "\n", encoding="utf-8")
    write_page("representations")


if __name__ == "__main__":
    main()
