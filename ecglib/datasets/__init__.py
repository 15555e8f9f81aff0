"""Cohorts: the simulator, PhysioNet's databases, and users' manifests."""

from __future__ import annotations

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
) -> Cohort:
    """Load a cohort. Its signals are read when they are asked for.

    Args:
        data: "synthetic"; "ptb" or "ptb-xl", which are downloaded once; a folder in either
            database's layout, whole or in part; or a manifest of your own files.
        rate: 100 or 500, for PTB-XL. By default 500, or 100 where a folder has nothing else.
        patients: keep a stratified sample of this many patients, and download no others.
        seed: chooses that sample.
        healthy: a manifest's normal class.
    """
    if rate not in (None, 100, 500):
        raise EcgError(f"rate must be 100 or 500, the rates of PTB-XL, not {rate!r}.")
    options = Options(rate, patients, seed, healthy)
    if is_named(data):
        return SOURCES[str(data)].load().named(options)
    path = Path(data).expanduser().absolute()
    if not (data and path.exists()):
        raise EcgError(f"{data}: there is no such file or folder. Give {choices()}.")
    for source in SOURCES.values():
        if source.paths and (cohort := source.load().at_path(path, options)) is not None:
            return cohort if patients is None else cohort.sample(patients, seed)
    raise EcgError(f"{path}: holds no data set in a known layout. Give {choices()}.")
