"""EDF and its 24-bit form BDF, plain or "+", through edfio."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import edfio
import numpy as np

from ecglib.errors import EcgError, warn
from ecglib.formats.contents import Contents, Request, ecg_channels, numbered, parsing
from ecglib.formats.limits import require_size
from ecglib.formats.units import millivolts_per


def read_contents(path: Path, request: Request) -> Contents:
    with parsing("EDF or BDF"):
        edf = _opened(path)
        _require_whole(path, edf)
        # The standard spells micro as "u"; writers also use Latin-1 and UTF-8.
        sizes = [millivolts_per(_repaired(signal.physical_dimension)) for signal in edf.signals]
        kept = ecg_channels([signal.label for signal in edf.signals], sizes)
        if not kept:
            raise EcgError(
                "holds annotations only, and no signal. Name the EDF file that holds the ECG"
            )
        rate = max(edf.signals[n].sampling_frequency for n in kept)
        if slower := [n for n in kept if edf.signals[n].sampling_frequency != rate]:
            left_out = ", ".join(edf.signals[n].label for n in slower)
            warn(f"lead {left_out} is sampled slower than {rate:g} Hz and was left out")
        kept = [n for n in kept if n not in slower]
        signals = [edf.signals[n] for n in kept]
        for signal in signals:
            if (
                signal.digital_min == signal.digital_max
                or signal.physical_min == signal.physical_max
            ):
                raise EcgError(f"gives lead {signal.label} no scale. Export it again")
        samples = edf.num_data_records * signals[0].samples_per_data_record
        fs = request.rate(round(rate, 6))
        first, stop = request.segment.bounds(fs, len(signals), samples)
        values = np.array([signal.get_data_slice(first / rate, stop / rate) for signal in signals])
    names = [signal.label for signal in signals]
    return Contents(
        values, fs, numbered(names) if all(names) else None, [sizes[n] for n in kept], *_person(edf)
    )


def _opened(path: Path) -> edfio.Edf | edfio.Bdf:
    with path.open("rb") as stream:
        if stream.read(1) != b"\xff":
            return edfio.read_edf(path, lazy_load_data=True, header_encoding="latin-1")
    require_size(path)  # edfio cannot read part of a BDF file
    return edfio.read_bdf(path, header_encoding="latin-1")


def _repaired(text: str) -> str:
    with suppress(UnicodeError):
        return text.encode("latin-1").decode()
    return text


def _require_whole(path: Path, edf: edfio.Edf | edfio.Bdf) -> None:
    # edfio shortens a truncated file's count of data records to what it finds.
    with path.open("rb") as stream:
        promised = int(stream.read(244)[236:])
    if edf.num_data_records < promised:
        raise EcgError(
            f"is truncated: it holds {edf.num_data_records} of the {promised} data records that "
            "its header promises. Copy or export it again"
        )
    if edf.reserved.startswith(("EDF+D", "BDF+D")) and not edf.is_continuous:
        raise EcgError("is an interrupted recording (EDF+D), with gaps. Export one unbroken part")


def _person(edf: edfio.Edf | edfio.Bdf) -> tuple[Any, Any]:
    """Age and sex. Only EDF+ has set places for them, and either may be masked."""
    age = sex = None
    if edf.reserved.startswith(("EDF+", "BDF+")):
        with suppress(ValueError, IndexError):
            sex = edf.patient.sex
            age = (edf.startdate - edf.patient.birthdate).days // 365.25
    return age, sex
