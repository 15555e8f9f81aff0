"""Faults in the leads that arithmetic alone can show. Each check gives one warning or none."""

from itertools import combinations

import numpy as np

from ecglib.leads import CHEST, LIMB, LIMB_WEIGHTS
from ecglib.record import Record
from ecglib.signal.resemblance import Sketch

_SILENT_SHARE = 0.08


def contradiction(record: Record) -> list[str]:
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
    if np.linalg.norm(misfit) <= 0.1 * np.linalg.norm(limbs):
        return []
    return [
        "The limb leads contradict each other: they break Einthoven's and Goldberger's equations "
        "(such as III = II − I), so leads may be out of order, inverted, scaled or from different "
        "times. Check the export."
    ]


def duplicates(record: Record) -> list[str]:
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
    if not same:
        return []
    names = ", ".join(record.leads[row] for row in sorted(same))
    return [f"Leads {names} are identical: copies of one lead. Export each lead's own signal."]


def right_leg_swap(found: Sketch) -> list[str]:
    """The legs are at one potential, so a lead that ends up between them shows nothing."""
    if found.leads[:2] != LIMB[:2]:
        return []
    spans = np.ptp(LIMB_WEIGHTS[:3] @ found.beat[:2], axis=1)
    if spans.min() >= 0.04 * spans.max():
        return []
    return [
        f"Lead {LIMB[spans.argmin()]} is almost flat, as when an arm's electrode is swapped "
        "with the right leg's. Check the electrodes."
    ]


def silent_chest_lead(found: Sketch) -> list[str]:
    """An electrode that has come off leaves noise, which is not flat but has no beat."""
    spans = dict(zip(found.leads, np.ptp(found.beat, axis=1).tolist(), strict=False))
    chest = {lead: span for lead, span in spans.items() if lead in CHEST}
    if len(chest) < 3:
        return []
    usual = np.median(list(chest.values()))
    silent = [lead for lead, span in chest.items() if span < _SILENT_SHARE * usual]
    said = f"Lead {', '.join(silent)} shows almost no heartbeat: an electrode may have been off."
    return [said] if silent else []
