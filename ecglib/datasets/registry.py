"""Where cohorts come from. A new source is a module and an entry here."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from ecglib._util.storage import expanded
from ecglib.errors import EcgError

if TYPE_CHECKING:
    from ecglib.datasets.cohort import Cohort


@dataclass(frozen=True)
class Options:
    """The arguments of `load`. With `verify`, files that are here are checked again."""

    rate: int | None = None
    patients: int | None = None
    seed: int = 0
    healthy: str | None = None
    verify: bool = False
    task: str | None = None

    def sample(self, cohort: Cohort) -> Cohort:
        """The patients that were asked for."""
        if self.patients is None:
            return cohort
        return cohort.sample(self.patients, self.seed, self.task)


@dataclass(frozen=True)
class Source:
    """A module of `ecglib.datasets`, imported when it is needed.

    A source that is `named` has ``named(options)``, which also draws the sample of patients.
    One that reads `paths`, described so for users, has ``at_path(path, options)``, which gives
    None for a path that is not of its kind.
    """

    module: str
    named: bool = False
    paths: str = ""
    downloads: bool = False

    def load(self) -> ModuleType:
        return import_module(f"ecglib.datasets.{self.module}")


SOURCES = {
    "synthetic": Source("simulator.cohort", named=True),
    "ptb-xl": Source("ptbxl", named=True, paths="a folder of PTB-XL", downloads=True),
    "ptb": Source("ptb", named=True, paths="a folder of PTB's patient folders", downloads=True),
    "challenge": Source("challenge", paths="a folder of Challenge records with #Dx: codes"),
    "cinc2017": Source("cinc2017", paths="the 2017 Challenge's folder"),
    "manifest": Source("manifest", paths="a CSV manifest"),
}


def is_named(data: object) -> bool:
    return isinstance(data, str) and data in SOURCES and SOURCES[data].named


def choices() -> str:
    """All that can be given as data, in words."""
    names = [name for name, source in SOURCES.items() if source.named]
    *first, last = [*names, *(source.paths for source in SOURCES.values() if source.paths)]
    return f"{', '.join(first)}, or {last}"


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
    path = expanded(data).absolute()
    if not (data and path.exists()):
        raise EcgError(f"{data}: there is no such file or folder. Give {choices()}.")
    for source in SOURCES.values():
        if source.paths and (cohort := source.load().at_path(path, options)) is not None:
            return options.sample(cohort)
    raise EcgError(f"{path}: holds no data set in a known layout. Give {choices()}.")
