"""Where cohorts come from. A new source is a module and an entry here."""

from __future__ import annotations

from dataclasses import dataclass
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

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
