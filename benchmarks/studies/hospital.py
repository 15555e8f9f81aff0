"""`interpret` at a hospital whose ECGs it has never seen.

python -m benchmarks.studies.hospital CHAPMAN
"""

import argparse
import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import binomtest, bootstrap
from sklearn.metrics import roc_auc_score

import ecglib
from benchmarks.reference_figures import FIGURES, estimate, markdown, stored, write_page
from ecglib.evaluation.predictions import Estimate
from ecglib.labels import SEPARATOR, STATEMENTS, in_words
from ecglib.leads import LIMB

QUESTION = "Does `interpret` work at another hospital?"
ARGUMENTS = "SHARED/chapman"
LEADS = {"twelve leads": None, "limb leads": LIMB, "lead I": ("I",)}
SUMMARIES = ("normal", "uncertain", "abnormal", "unreadable")
PLAIN, ARRHYTHMIC = "sinus rhythm with no other code", "fibrillation or flutter"
FEWEST_PATIENTS = 8
# Codes that mean the same there and in PTB-XL. The hospital's sinus bradycardia starts at 60 a
# minute and PTB-XL's lower, and their words for ST-T changes do not match one to one.
FINDINGS = ("AFIB", "AFLT", "STACH", "1AVB", "CRBBB")


def _share(hits: np.ndarray) -> dict[str, float]:
    interval = binomtest(int(hits.sum()), len(hits)).proportion_ci(method="wilson")
    return {"value": float(hits.mean()), "low": interval.low, "high": interval.high}


def _auc(ill: np.ndarray, scores: np.ndarray) -> dict[str, float]:
    def auc(positive: np.ndarray, negative: np.ndarray, axis: int = -1) -> np.ndarray:
        ahead = np.sign(positive[..., :, None] - negative[..., None, :])
        return (1 + ahead.mean(axis=(-2, -1))) / 2

    samples = (scores[ill], scores[~ill])
    draws = {"n_resamples": 1000, "batch": 20, "random_state": 0}
    low, high = bootstrap(samples, auc, method="percentile", **draws).confidence_interval
    return {"value": float(roc_auc_score(ill, scores)), "low": float(low), "high": float(high)}


def measure_leads(cohort: Any, leads: tuple[str, ...] | None) -> dict[str, Any]:
    """The figures for one set of leads. An unreadable ECG stays in, with every probability 0."""
    readings = [ecglib.interpret(record, leads=leads) for record in cohort.records]
    # A record with a code of several meanings has no label in task "all", but keeps its rhythm.
    labels = list(zip(cohort.labels["all"], cohort.labels["rhythm"], strict=True))
    codes = [set((every or rhythm).split(SEPARATOR)) for every, rhythm in labels]
    labelled = np.array([bool(every) for every, _ in labels])
    summaries = np.array([reading.summary for reading in readings])
    groups = {
        PLAIN: np.array([own == {"NORM", "SR"} for own in codes]),
        ARRHYTHMIC: np.array([bool(own & {"AFIB", "AFLT"}) for own in codes]),
    }
    groups["all others"] = ~(groups[PLAIN] | groups[ARRHYTHMIC])
    tables = pd.concat([r.findings.assign(record=n) for n, r in enumerate(readings)])
    findings = {}
    for code in FINDINGS:
        ill = np.array([code in own for own in codes])
        if ill.sum() < FEWEST_PATIENTS or code not in tables.index:
            continue
        rows = tables.loc[[code]].set_index("record").reindex(range(len(readings)))
        known = labelled | ("rhythm" in STATEMENTS[code].kinds)
        rows, ill = rows[known], ill[known]
        reported = rows["called"].eq(True).to_numpy()
        findings[code] = {
            "patients": int(ill.sum()),
            "auc": _auc(ill, rows["probability"].fillna(0).to_numpy(float)),
            "sensitivity": _share(reported[ill]),
            "specificity": _share(~reported[~ill]),
            "ppv": _share(ill[reported]) if reported.any() else None,
        }
    task = cohort.task("af")
    fibrillation = tables.loc[["AFIB"]].set_index("record")["probability"]
    scores = fibrillation.reindex(task.positions, fill_value=0).to_numpy(float)
    counts = {
        group: {summary: int((summaries[members] == summary).sum()) for summary in SUMMARIES}
        for group, members in groups.items()
    }
    return {"summaries": counts, "findings": findings, "af": _auc(task.labels == "af", scores)}


def load(folder: Path) -> Any:
    with warnings.catch_warnings(action="ignore"):  # of the codes that PTB-XL has no word for
        return ecglib.load(folder)


def _normal_share(counts: dict[str, int]) -> str:
    hits = np.arange(sum(counts.values())) < counts["normal"]
    return f"{counts['normal']} of {len(hits)}: {estimate(_share(hits)):.0%}"


def page() -> str:
    run = stored("hospital")
    by_leads = run["leads"]
    headline: dict[str, dict[str, str | Estimate]] = {
        leads: {
            "AUC, fibrillation against all other rhythms": estimate(own["findings"]["AFIB"]["auc"]),
            "AUC, fibrillation against sinus rhythms (task `af`)": estimate(own["af"]),
            f"reported normal: {ARRHYTHMIC}": _normal_share(own["summaries"][ARRHYTHMIC]),
            f"reported normal: {PLAIN}": _normal_share(own["summaries"][PLAIN]),
            "reported normal: all others": _normal_share(own["summaries"]["all others"]),
            "first-degree AV blocks that are reported": (
                f"{estimate(own['findings']['1AVB']['sensitivity']):.0%}"
            ),
        }
        for leads, own in by_leads.items()
    }
    twelve = by_leads["twelve leads"]
    summaries = {
        s: {group: own[s] for group, own in twelve["summaries"].items()} for s in SUMMARIES
    }
    findings = {"patients": {in_words(c): own["patients"] for c, own in twelve["findings"].items()}}
    for title in ("AUC", "sensitivity", "specificity", "PPV"):
        found = {in_words(code): own[title.lower()] for code, own in twelve["findings"].items()}
        findings[title] = {name: row and estimate(row) for name, row in found.items()}
    irregular, plain = twelve["summaries"][ARRHYTHMIC], twelve["summaries"][PLAIN]
    return f"""From twelve leads, `interpret` reports as normal {irregular["normal"]} of {sum(irregular.values())} ECGs with fibrillation or flutter,
and {plain["normal"]} of {sum(plain.values())} with a sinus rhythm and no other finding.

The models learned from PTB-XL. This test is on {run["patients"]} patients, one ECG each, who are a part of the Chapman-Shaoxing database
1.0.0 (Zheng et al. 2020, doi 10.1038/s41597-020-0386-x). No diagnostic model, threshold or
rule was chosen on them. The measurements and the checks on a signal, which `interpret` also uses, partly
were: see [wave limits](waves.md) and [artefacts](artefacts.md). Brackets hold 95% intervals, and no record was left out.

{markdown(headline, "", ".3f")}

The summaries from twelve leads. The hospital's sinus bradycardia, under "all others", starts below
60 a minute, and `normal` reaches down to 50.

{markdown(summaries, "the hospital's diagnosis")}

Single findings from twelve leads, as they are reported, after the thresholds and the rules. These are
the codes that mean the same in both databases and have {FEWEST_PATIENTS} patients or more here. Left
bundle branch block has no row, because this database gives it the same code as both fascicular blocks.
The {run["unclear"]} ECGs with that code count only in the rows for rhythms.

{markdown(findings, "finding")}

The hospital's patients were chosen for their rhythms, and this part holds almost no infarcts, so it
tests none of the {sum(s.superclass == "MI" for s in STATEMENTS.values())} statements on infarction and injury. `python -m benchmarks.studies.hospital FOLDER`
measures these figures.
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="records of the Chapman-Shaoxing database")
    cohort = load(parser.parse_args().folder)
    figures = {name: measure_leads(cohort, leads) for name, leads in LEADS.items()}
    text = json.dumps(
        {"patients": len(cohort), "unclear": cohort.labels["all"].count(""), "leads": figures},
        indent=1,
    )
    (FIGURES / "hospital.json").write_text(text + "\n", encoding="utf-8")
    write_page("hospital")


if __name__ == "__main__":
    main()
