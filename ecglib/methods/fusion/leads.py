"""A stand-in for one dead lead, which would otherwise be read as a wall with no R wave."""

import numpy as np

from ecglib.leads import CHEST, LIMB, STANDARD, limb_leads
from ecglib.record import Record
from ecglib.signal.screening import flat_leads, require_live_leads, saturated_leads


def dead_leads(record: Record) -> list[str]:
    """Leads that are flat or saturated."""
    return list(dict.fromkeys([*flat_leads(record), *saturated_leads(record)]))


def with_dead_lead_rebuilt(record: Record) -> Record:
    """The twelve standard leads with at most one rebuilt; `Declined` if more are dead.

    A limb lead follows exactly from two others. A chest lead becomes the mean of its neighbours.
    """
    dead = dead_leads(record)
    if not dead:
        return record
    if len(dead) > 1:
        require_live_leads(record)
    lead, signal = dead[0], record.signal.copy()
    if lead in LIMB:
        others = [other for other in LIMB if other != lead][:2]
        stand_in = limb_leads(record.select(others).signal, others)[LIMB.index(lead)]
    else:
        beside = [v for v in CHEST if abs(CHEST.index(v) - CHEST.index(lead)) == 1]
        stand_in = np.mean(record.select(beside).signal, axis=0)
    signal[STANDARD.index(lead)] = stand_in
    return record.replace(signal=signal)
