"""Lead names and the linear relations between leads."""

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

LIMB = ("I", "II", "III", "aVR", "aVL", "aVF")
CHEST = ("V1", "V2", "V3", "V4", "V5", "V6")
STANDARD = LIMB + CHEST
INDEPENDENT = ("I", "II", *CHEST)
INFERIOR = ("II", "III", "aVF")
FRANK = ("X", "Y", "Z")
#: Right-sided, posterior, monitor and Holter leads.
FURTHER = (
    *(f"V{number}R" for number in range(1, 10)),
    *("V7", "V8", "V9", "V", "MLI", "MLII", "MLIII", "MCL", "CM5", "CC5", "CS5", "ES", "AS", "AI"),
    *(f"MCL{number}" for number in range(1, 7)),
)

# Each limb lead as a multiple of I plus a multiple of II (Einthoven and Goldberger).
LIMB_WEIGHTS = np.array([[1, 0], [0, 1], [-1, 1], [-0.5, -0.5], [1, -0.5], [-0.5, 1]])

# X, Y and Z from the INDEPENDENT leads: the regression matrix of Kors et al. 1990.
KORS = np.array(
    [
        [0.38, -0.07, -0.13, 0.05, -0.01, 0.14, 0.06, 0.54],
        [-0.07, 0.93, 0.06, -0.02, -0.05, 0.06, -0.17, 0.13],
        [0.11, -0.23, -0.43, -0.06, -0.14, -0.20, -0.11, 0.31],
    ]
)

_SPELLINGS = (
    {lead.lower(): lead for lead in STANDARD + FRANK + FURTHER}
    | {f"v{axis.lower()}": axis for axis in FRANK}
    | {f"d{lead.lower()}": lead for lead in LIMB[:3]}
    | {f"d{number}": lead for number, lead in enumerate(LIMB[:3], 1)}
    | {f"ml{number}": f"ML{lead}" for number, lead in enumerate(LIMB[:3], 1)}
)
_DECORATION = re.compile(r"\(.*?\)|\[.*?\]|,.*|mdc|ecg|ekg|lead|(?<![a-z])[muµμ]v$")
_LABEL_WORDS = re.compile(
    r"e[ck]g|lead|ch(an(nel)?)?|sig(nal)?|chest|limb|raw|clean|filtered|inverted|mod|nehb"
    r"|(ml|d)?i{1,3}|av[rlf]|mcl|m[lv]|c[mcs]|[rl][al]|e?[as]|a[si]|[bcdrvxyz]|\d\d?"
)


@lru_cache(1024)  # every record that is made names its leads again
def canonical(name: str) -> str:
    """The usual spelling of a lead ("Lead avr (mV)" is "aVR"); an unknown name is kept."""
    if re.fullmatch(r"(?i)ecg\d*", name.strip()):
        return name.strip().upper()
    bare = re.sub(r"[\s_.:]", "", _DECORATION.sub("", name.strip().lower())).rstrip("-/")
    if re.search(r"(?i)(?<![a-z])i+[\W_]+i+(?![a-z])|invert|negat|median|average", name):
        return name.strip()  # I-II is a difference of two leads, and not III
    if bare.startswith("-") and not name.lower().lstrip().startswith(("ecg-", "ekg-", "lead-")):
        return name.strip()  # -aVR is another lead than aVR
    return _SPELLINGS.get(bare.replace("-", ""), name.strip())


@lru_cache(1024)
def is_label(name: str) -> bool:
    """Whether a channel's name is made of words for leads, so that it can identify nobody."""
    words = re.findall(r"[^\W\d_]+|\d+", name.lower())
    few_numbers = sum(map(str.isdigit, words)) < 3
    return bool(words) and few_numbers and all(map(_LABEL_WORDS.fullmatch, words))


def limb_leads(signals: np.ndarray, names: Sequence[str]) -> np.ndarray:
    """All six limb leads, 6 × samples, from any two of them."""
    known = LIMB_WEIGHTS[[LIMB.index(name) for name in names]]
    return LIMB_WEIGHTS @ np.linalg.inv(known) @ signals


def frank_leads(independent: np.ndarray) -> np.ndarray:
    """Kors' estimate of X, Y and Z from the INDEPENDENT leads, 8 × samples."""
    return KORS @ independent


def from_cardiograph(channels: np.ndarray) -> np.ndarray:
    """The STANDARD leads from channels L, F, C1 … C6, each measured against the right arm.

    As in Podkur and Smolentsev 2016: I = L, II = F and Vi = Ci − (L + F) / 3.
    """
    limbs = channels[:2]
    return np.vstack([LIMB_WEIGHTS @ limbs, channels[2:] - limbs.sum(axis=0) / 3])
