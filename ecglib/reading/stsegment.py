"""ST elevation and depression on a window's median beat."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ecglib.labels import in_words
from ecglib.leads import CHEST
from ecglib.reading import limits
from ecglib.reading.statements import ABNORMAL, Statement
from ecglib.record import Record
from ecglib.signal.median import MedianBeat

#: Above this rate there is no ST segment to measure.
_FASTEST_RATE = 170
#: Neighbours on the body.
_CONTIGUOUS = [("aVL", "I"), ("II", "aVF"), ("aVF", "III"), ("II", "III"), *pairwise(CHEST)]
_ONE_LEAD_MILLIVOLTS = 0.2


def st_statements(
    beat: MedianBeat | None, rate: float, record: Record, span: tuple[float, float]
) -> list[Statement]:
    if not beat or math.isnan(beat.marks["qrs_off"]) or rate > _FASTEST_RATE:
        return []
    after = beat.signal[:, np.searchsorted(beat.times, beat.marks["qrs_off"]) :]
    step, qrs = beat.fs // 100, beat.between("qrs_on", "qrs_off")
    j_point, segment = (after[:, n * step : (n + 2) * step].mean(axis=1) for n in (0, 5))
    rise, fall = np.round([np.minimum(j_point, segment), -np.maximum(j_point, segment)], 2)
    if max(rise.max(), fall.max()) < limits.ST_MILLIVOLTS:
        return []
    r_wave, s_wave, t_wave = qrs.max(1), -qrs.min(1), after[:, 7 * step : 26 * step].max(1)

    def stated(code: str, shifted: np.ndarray) -> list[Statement]:
        leads = {lead for lead, own in zip(beat.leads, shifted, strict=True) if own}
        paired = {lead for pair in _CONTIGUOUS if leads.issuperset(pair) for lead in pair}
        named = tuple(lead for lead in beat.leads if lead in paired)
        words = f"{in_words(code)} in {', '.join(named)}"
        return [Statement(code, words, ABNORMAL, "rule", *span, leads=named)] if named else []

    def suspected(statements: list[Statement]) -> list[Statement]:
        return [replace(own.doubted(), suspected=True) for own in statements]

    if len(beat.leads) == 1:  # which may be either way up
        shifted = np.where(r_wave > s_wave, rise, fall)[0] >= _ONE_LEAD_MILLIVOLTS
        own = Statement("STE_", in_words("STE_"), ABNORMAL, "rule", *span, leads=beat.leads)
        return suspected([own] if shifted else [])
    # Some rise is usual after the deep S wave of hypertrophy, and before a young heart's tall T.
    rise *= (j_point >= 0.14 * s_wave) & (j_point >= 0.2 * t_wave)
    needed, lowest = (
        [limits.st_limit(lead, *person) for lead in beat.leads]
        for person in ((record.age, record.sex), (None, "female"))
    )
    elevation = stated("STE_", rise >= needed) or suspected(stated("STE_", rise >= lowest))
    # Beside elevation, depression is its mirror image. In V1 to V3 it can be a posterior infarct's.
    narrow = beat.marks["qrs_off"] - beat.marks["qrs_on"] < 0.12
    return elevation or stated("STD_", (fall >= limits.ST_MILLIVOLTS) & narrow)
