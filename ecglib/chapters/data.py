"""Who is in a task: the table and the figure of the chapter on the data."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ecglib._util.style import INK, class_colour, label, subplots
from ecglib.datasets.tasks import Task

_MOST_DOTS = 300


def _people(task: Task, name: str) -> pd.DataFrame:
    """The age and sex of each patient of a class, at their first record."""
    records = task.only([name]).first_records().records
    ages = np.array([record.age for record in records], dtype=float)
    return pd.DataFrame({"age": ages, "sex": [record.sex for record in records]})


def class_table(task: Task) -> pd.DataFrame:
    """Each class's patients, records, median age and share of women."""
    rows = {}
    for name in task.classes:
        people = _people(task, name)
        ages, sexes = people["age"].dropna(), people["sex"].dropna()
        rows[name] = {
            "patients": len(people),
            "records": len(task.only([name]).records),
            "median age": ages.median(),
            "women": (sexes == "female").mean(),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("class")


def ages(task: Task) -> Figure:
    """A dot for each patient's age, in a row for each class, with its quartiles and median."""
    figure, axes = subplots(height=1.2 + 0.45 * len(task.classes))
    rng, names = np.random.default_rng(0), []
    for row, name in enumerate(task.classes):
        known = _people(task, name)["age"].dropna().to_numpy()
        names.append(f"{label(name)} ({len(known):,})")
        if len(known):
            dots = rng.permutation(known)[:_MOST_DOTS]
            heights = row + rng.uniform(-0.25, 0.25, len(dots))
            axes.plot(dots, heights, "o", color=class_colour(name), ms=4, alpha=0.55, mew=0)
            quartiles = np.percentile(known, [25, 50, 75])
            axes.plot(quartiles, [row] * 3, color=INK, marker="|", markevery=[1], ms=16, mew=2)
    axes.set_yticks(range(len(names)), names)
    axes.set(xlim=(0, 100), ylim=(len(names) - 0.5, -0.5), xlabel="age (years)")
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="x")
    return figure
