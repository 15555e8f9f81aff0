"""The methods' scores among matched patients, from the runs `whole-mi` and `part`."""

import pandas as pd

from benchmarks.reference_figures import estimate, markdown, rows_named, stored
from benchmarks.reference_runs import RECORDER

QUESTION = "Do the methods see the heart, or only age, sex and the ECG machine?"


def _columns(run: str, within: bool) -> dict[str, dict]:
    """The AUCs within each recorder, or else among matched patients."""
    columns = {}
    for group, rows in pd.DataFrame(stored(run)["confounders"]).groupby("group", sort=False):
        if group.startswith("at ") == within:
            cells = {row["method"]: estimate(row) for row in rows.to_dict("records")}
            if within:
                del cells[RECORDER]
            title = f"{group.removeprefix('at ')}, {rows['patients'].iloc[0]:,} patients"
            columns[title] = rows_named(cells)
    return columns


def page() -> str:
    recorders = list(_columns("whole-mi", True).items())
    within = "\n\n".join(
        markdown(dict(recorders[n : n + 3]), "AUC") for n in range(0, len(recorders), 3)
    )
    return f"""Patients with an infarct are older than healthy ones, and were often recorded on another model of ECG
machine (the recorder). A method could score well by noticing only that. So the models of
[the main comparison](methods.md) are scored again on pairs of one ill and one healthy test patient, who
have the same sex and five-year age band, or the same recorder.

Read along a row: what remains after matching cannot come from the thing that was matched.
`demographics` is the baseline that sees only age and sex, so matching should bring it to 0.5.

## All of PTB-XL

The task is to tell an infarct from a normal ECG.

{markdown(_columns("whole-mi", False), "AUC")}

## Within one recorder

These are the recorders with at least 20 test patients of each class.

{within}

## The sample of PTB-XL at 500 Hz

Only [this sample](rates.md) can test `highfrequency`. It is small, so the intervals are wide.

{markdown(_columns("part", False), "AUC")}"""
