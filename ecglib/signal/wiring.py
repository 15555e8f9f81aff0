"""Faults in the leads that arithmetic alone can show. Each check gives one fault or none."""

from itertools import combinations

import numpy as np

from ecglib.leads import CHEST, LIMB, LIMB_WEIGHTS
from ecglib.record import Record
from ecglib.signal.faults import Fault
from ecglib.signal.resemblance import Sketch

_SILENT_SHARE = 0.08


def contradiction(record: Record) -> list[Fault]:
    """Any two limb leads fix the other four."""
    names = [lead for lead in LIMB if lead in record.leads]
    if len(names) < 3:
        return []
    step = max(1, int(record.fs // 100))
    limbs = record.signal[[record.leads.index(name) for name in names], ::step]
    # Over 40 ms, so that leads whose baselines were filtered apart still agree.
    lag = min(round(0.04 * record.fs / step), limbs.shape[1] - 1) or 1
    limbs = limbs[:, lag:] - limbs[:, :-lag]
    weights = LIMB_WEIGHTS[[LIMB.index(name) for name in names]]
    misfit = limbs - weights @ np.linalg.pinv(weights) @ limbs
    return [Fault("contradiction")] if np.linalg.norm(misfit) > 0.1 * np.linalg.norm(limbs) else []


def duplicates(record: Record) -> list[Fault]:
    """Limb leads are not compared with each other: where I is flat, III equals II."""
    sums = (record.signal @ np.arange(1.0, record.signal.shape[1] + 1)).tolist()
    same = {
        row
        for pair in combinations(range(len(sums)), 2)
        if abs(sums[pair[0]] - sums[pair[1]]) <= 1e-9 * abs(sums[pair[0]])
        and not all(record.leads[row] in LIMB for row in pair)
        and np.array_equal(*record.signal[list(pair)])
        for row in pair
    }
    return [Fault("identical", tuple(record.leads[row] for row in sorted(same)))] if same else []


def right_leg_swap(found: Sketch) -> list[Fault]:
    """The legs are at one potential, so a lead that ends up between them shows nothing."""
    if found.leads[:2] != LIMB[:2]:
        return []
    spans = np.ptp(LIMB_WEIGHTS[:3] @ found.beat[:2], axis=1)
    if spans.min() >= 0.04 * spans.max():
        return []
    return [Fault("right leg swapped", (LIMB[spans.argmin()],))]


def silent_chest_lead(found: Sketch) -> list[Fault]:
    """An electrode that has come off leaves noise, which is not flat but has no beat."""
    spans = dict(zip(found.leads, np.ptp(found.beat, axis=1).tolist(), strict=False))
    chest = {lead: span for lead, span in spans.items() if lead in CHEST}
    if len(chest) < 3:
        return []
    usual = np.median(list(chest.values()))
    silent = [lead for lead, span in chest.items() if span < _SILENT_SHARE * usual]
    return [Fault("silent lead", tuple(silent))] if silent else []
