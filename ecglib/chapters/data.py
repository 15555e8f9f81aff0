"""Who is in a task: the tables, the figure and the sentences of the chapter on the data."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ecglib._util.style import INK, assign_class_colours, class_colour, label, subplots
from ecglib.datasets.cohort import Cohort
from ecglib.datasets.tasks import DIAGNOSIS_TASKS, Task
from ecglib.display.page import text
from ecglib.labels import in_words, memberships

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
        names.append(textwrap.fill(f"{label(in_words(name))} ({len(known):,})", 30))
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


def main_tasks(cohort: Cohort, question: Task) -> dict[str, Task]:
    """`question`, and the cohort's other tasks of few classes."""
    assign_class_colours(question.classes, question.healthy)
    others = [name for name in cohort.tasks() if name in (*DIAGNOSIS_TASKS, "af", "superclass")]
    return {question.name: question} | {name: cohort.task(name) for name in others}


def task_table(tasks: dict[str, Task]) -> pd.DataFrame:
    tables = {name: class_table(task) for name, task in tasks.items()}
    return pd.concat(tables, names=["task"]).reset_index()


def origin(cohort: Cohort) -> str:
    """Whose work the data is, and what it cannot stand for."""
    if cohort.synthetic:
        return "These hearts are simulated, so the diseases are our own idea of them."
    said = f"**Credit.** {text(cohort.credit)}" if cohort.credit else "The labels are your own."
    if cohort.name == "ptb-xl" and cohort.description.startswith("a part of"):
        numbers = [int(record.name[:5]) for record in cohort.records if record.name[:5].isdigit()]
        if numbers and max(numbers) < 2 * len(numbers):
            said += (
                f"\n\n**This part is a skewed slice, and no fair sample.** Its records are all "
                f"among the database's first {max(numbers):,}, and its classes differ in age and "
                "in recorder as shown below. Do not take its scores for those of PTB-XL."
            )
    return said


def on_repeats(task: Task) -> str:
    """How many patients were recorded again, and what one patient weighs."""
    visits = pd.Series(task.patients).value_counts()
    smallest, fewest = min(task.patient_counts().items(), key=lambda item: item[1])
    repeats = (
        f"there is more than one record for {(visits > 1).sum():,} of the {len(visits):,} "
        f"patients, and the most is {visits.max()}"
        if visits.max() > 1
        else "every patient has one record"
    )
    return (
        f"In task *{text(task.name)}*, {repeats}. The smallest class, "
        f"*{text(in_words(smallest))}*, has {fewest:,} patients, so each of them is worth "
        f"{100 / fewest:.2g} percentage points of a method's score on that class."
    )


def on_recorders(cohort: Cohort, task: Task) -> str:
    """The recorder whose share of the records differs most between the classes."""
    named = dict(zip(cohort.table["record"], cohort.recorders or (), strict=False))
    made = pd.get_dummies([named.get(record.name) or None for record in task.records])
    if made.shape[1] < 2:
        return "This data names one recorder or none, so it cannot show such a difference."
    members = pd.DataFrame(memberships(task.labels, task.classes), columns=list(task.classes))
    shares = (made.T.astype(int) @ members) / members.sum()
    recorder = (shares.max(axis=1) - shares.min(axis=1)).idxmax()
    own = shares.loc[recorder]
    return (
        f"Here the recorder *{text(recorder)}* made {own.max():.0%} of the records of the class "
        f"*{text(in_words(own.idxmax()))}*, and {own.min():.0%} of those of "
        f"*{text(in_words(own.idxmin()))}*. That is the widest gap among {len(shares)} recorders."
    )
