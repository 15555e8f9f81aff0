"""Which leads a `CalibratedMethod` reads, and a stand-in for a dead one."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d

from ecglib.errors import EcgError
from ecglib.leads import CHEST, LIMB, STANDARD, canonical, limb_leads
from ecglib.record import Record
from ecglib.signal.screening import flat_leads, require_live_leads, saturated_leads

#: As `leads`, any one lead of any name, either way up; its features call it `ONE_LEAD`.
ANY, ONE_LEAD = "any", "ECG"
_PREFERRED = ("II", "MLII", "I", "V5", "V6", "aVF", "V4")
_RECORDS_LOOKED_AT = 15


def named_leads(leads: Any) -> tuple[str, ...]:
    """The setting `leads` in the usual spelling, from a list or from names joined by commas."""
    names = leads.split(",") if isinstance(leads, str) else leads
    if not isinstance(names, Sequence) or not all(isinstance(n, str) and n.strip() for n in names):
        names = []
    if not names:
        raise EcgError(f'leads must be names, such as ["I", "II"], or "{ANY}", not {leads!r}.')
    return tuple(dict.fromkeys(map(canonical, names)))


def some_of(records: Sequence[Record]) -> list[Record]:
    """A few readable records from all over a cohort, in memory; two if both have twelve leads."""
    found = []
    for position in range(0, len(records), len(records) // _RECORDS_LOOKED_AT + 1):
        with suppress(EcgError):  # extraction reports it
            found.append(records[position].load())
        if len(found) == 2 and all(set(STANDARD) <= set(record.leads) for record in found):
            break
    return found


def usual_leads(records: Sequence[Record]) -> tuple[str, ...]:
    """The leads that most of the records hold or can derive; no others if the twelve are there."""
    counts: Counter[str] = Counter()
    for record in records:
        derivable = LIMB if len(set(LIMB) & set(record.leads)) > 1 else ()
        counts.update(set(record.leads) | set(derivable))
    usual = {lead for lead, count in counts.items() if 2 * count >= len(records)}
    if not usual or usual >= set(STANDARD):
        return STANDARD
    return (*(lead for lead in STANDARD if lead in usual), *sorted(usual - set(STANDARD)))


def one_lead_upright(record: Record) -> Record:
    """The live lead that shows rhythm best, turned so that its sharp deflections point up.

    A lead and its negative give the same result.
    """
    live = [lead for lead in record.leads if lead not in dead_leads(record)] or record.leads
    chosen = record.select([next((lead for lead in _PREFERRED if lead in live), live[0])])
    require_live_leads(chosen)
    signal = chosen.signal[0]
    sharp = signal - uniform_filter1d(signal, 2 * round(0.1 * record.fs) + 1)
    limit = np.quantile(np.abs(sharp), 0.99)  # so that one artefact cannot decide
    upside_down = (np.clip(sharp, -limit, limit) ** 3).sum() < 0
    return record.replace(signal=-signal if upside_down else signal, leads=[ONE_LEAD])


def dead_leads(record: Record) -> list[str]:
    """Leads that are flat or saturated."""
    return list(dict.fromkeys([*flat_leads(record), *saturated_leads(record)]))


def with_dead_lead_rebuilt(record: Record) -> Record:
    """The record with at most one lead rebuilt; `Declined` if that cannot be done.

    A dead lead would be read as a wall with no R wave.
    A limb lead follows exactly from two others. A chest lead becomes the mean of its neighbours.
    """
    dead = dead_leads(record)
    if not dead:
        return record
    lead, signal = dead[0], record.signal.copy()
    if lead in CHEST:
        sources = [v for v in CHEST if abs(CHEST.index(v) - CHEST.index(lead)) == 1]
    else:
        sources = [other for other in LIMB if other != lead][:2]
    if len(dead) > 1 or lead not in STANDARD or not set(sources) <= set(record.leads):
        require_live_leads(record)
    if lead in LIMB:
        stand_in = limb_leads(record.select(sources).signal, sources)[LIMB.index(lead)]
    else:
        stand_in = np.mean(record.select(sources).signal, axis=0)
    signal[record.leads.index(lead)] = stand_in
    return record.replace(signal=signal)
