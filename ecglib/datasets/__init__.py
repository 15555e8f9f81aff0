"""Cohorts: the simulator, PhysioNet's databases, and users' manifests and arrays."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ecglib.datasets.registry import SOURCES, Options, choices, is_named
from ecglib.errors import EcgError

if TYPE_CHECKING:
    from ecglib.datasets.cohort import Cohort


def load(
    data: str | Path = "synthetic",
    *,
    rate: int | None = None,
    patients: int | None = None,
    seed: int = 0,
    healthy: str | None = None,
    task: str | None = None,
    leads: str | Sequence[str] | None = None,
) -> Cohort:
    """Load a cohort. Its signals are read when they are asked for.

    Parameters
    ----------
    data : str or Path
        "synthetic"; "ptb" or "ptb-xl", which are downloaded once; a folder in either database's
        layout, whole or in part; a folder of Challenge records with ``#Dx:`` codes; the 2017
        Challenge's folder; or a manifest of your own files.
    rate : {100, 500}, optional
        For PTB-XL, in Hz. By default 500, or 100 where a folder has nothing else.
    patients : int, optional
        Keep a stratified sample of this many patients, and download no others.
    seed : int
        Chooses that sample.
    healthy : str, optional
        A manifest's normal class.
    task : str, optional
        Draw the sample from the patients that this task can use; "" is the default task.
    leads : str or sequence of str, optional
        Keep only these leads, such as "I" or "I,II".

    Returns
    -------
    Cohort

    Examples
    --------
    >>> cohort = load("synthetic", patients=30, task="mi", leads="I")
    >>> records, labels, patients = cohort.task("mi")
    >>> len(set(patients)), records[0].leads
    (30, ('I',))
    """
    if rate not in (None, 100, 500):
        raise EcgError(f"rate must be 100 or 500, the rates of PTB-XL, not {rate!r}.")
    if not isinstance(data, str | os.PathLike):
        raise EcgError(
            f"data must be a name or a path, not a {type(data).__name__}. For an array or a list "
            "of records, use ecglib.make_cohort(signals, labels, patients)."
        )
    cohort = _cohort(data, Options(rate, patients, seed, healthy, task=task))
    return cohort.with_leads(leads) if leads else cohort


def _cohort(data: str | Path, options: Options) -> Cohort:
    if is_named(data):
        return SOURCES[str(data)].load().named(options)
    path = Path(data).expanduser().absolute()
    if not (data and path.exists()):
        raise EcgError(f"{data}: there is no such file or folder. Give {choices()}.")
    for source in SOURCES.values():
        if source.paths and (cohort := source.load().at_path(path, options)) is not None:
            return options.sample(cohort)
    raise EcgError(f"{path}: holds no data set in a known layout. Give {choices()}.")
