"""Cohorts: the simulator, PhysioNet's databases, and users' manifests."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from ecglib.errors import EcgError

if TYPE_CHECKING:
    from ecglib.datasets.cohort import Cohort

_CHOICES = "Give synthetic, ptb, ptb-xl, a folder in either database's layout, or a CSV manifest."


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
    if data == "ptb":
        from ecglib.datasets.physionet import fetch_ptb

        return fetch_ptb(patients, seed)
    if data == "ptb-xl":
        from ecglib.datasets.physionet import fetch_ptbxl

        return fetch_ptbxl(int(rate or 500), patients, seed)
    path = Path(data).expanduser().absolute()
    if data == "synthetic":
        from ecglib.datasets.synthetic import synthetic_cohort

        cohort = synthetic_cohort()
    elif path.is_file():
        from ecglib.datasets.manifest import manifest_cohort

        cohort = manifest_cohort(path, healthy)
    elif data and path.is_dir():
        cohort = _folder_cohort(path, rate)
    else:
        raise EcgError(f"{data}: there is no such file or folder. {_CHOICES}")
    return cohort if patients is None else cohort.sample(patients, seed)


def _folder_cohort(folder: Path, rate: int | None) -> Cohort:
    from ecglib.datasets import ptb, ptbxl

    if (folder / ptbxl.INDEX).exists():
        rates = [int(rate)] if rate else [500, 100]
        for fs in rates:
            if len(cohort := ptbxl.ptbxl_cohort(folder, fs, ptbxl.files_in(folder, fs))):
                return cohort
        wanted = " or ".join(f"records{fs}" for fs in rates)
        raise EcgError(f"{folder}: has no PTB-XL signals under {wanted}. Add them, or set --rate.")
    if headers := ptb.headers_in(folder):
        return ptb.ptb_cohort(headers)
    raise EcgError(
        f"{folder}: has neither PTB's patient folders nor PTB-XL's {ptbxl.INDEX}. {_CHOICES}"
    )
