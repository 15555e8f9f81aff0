"""Feature tables as CSV files."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ecglib._util.csvfile import write_csv
from ecglib.datasets.tasks import Task
from ecglib.errors import Unsupported, warn
from ecglib.evaluation.choosing import choose_methods
from ecglib.evaluation.results import Exclusion
from ecglib.evaluation.study import Study


def feature_frame(study: Study) -> pd.DataFrame:
    """Record, patient and label, then the features; a row to each record, lead, beat or block."""
    table = study.method.shown_features(study.table, study.fitted)
    names = np.array([record.name for record in table.records])
    known = {"record": names, "patient": study.patients, "label": study.labels}
    leading = pd.DataFrame({name: column[table.owner] for name, column in known.items()})
    return pd.concat([leading, table.frame().reset_index(drop=True)], axis=1)


def feature_file(folder: Path, name: str) -> Path:
    """A method's settings may hold characters that some systems forbid in a file's name."""
    return folder / (re.sub(r'[\\/:*?"<>|]', "_", name) + ".csv")


def write_features(task: Task, methods: Any, folder: Path, **workers: Any) -> list[Path]:
    """Write <method>.csv for each method that can take the task, and excluded.csv."""
    exclusions = [Exclusion(task.name, "", *item) for item in task.left_out]
    written = []
    for name, method in choose_methods(methods).items():
        try:
            study = Study.of(method, task, **workers)
            write_csv(feature_frame(study), path := feature_file(folder, name))
            written.append(path)
            reasons = study.excluded
        except Unsupported as reason:
            warn(str(reason))
            reasons = (("", str(reason)), *getattr(reason, "excluded", ()))
        exclusions += [Exclusion(task.name, name, *item) for item in reasons]
    if not written:
        raise Unsupported("No method can take this data, so no table was written.")
    write_csv(pd.DataFrame(exclusions, columns=Exclusion._fields), folder / "excluded.csv")
    return [*written, folder / "excluded.csv"]
