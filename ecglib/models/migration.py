"""Model files of earlier format versions, brought up to the present one as they are opened."""

import gzip
import json
import re
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ecglib.models.model import PTBXL_FIRST, PTBXL_FOLDS

_SHIPPED_PAPERS = {"healthy": 279, "mi": 70}
# Format 1 named an estimator by its module and class, as "ecglib.learn.ridge:HingeRidge".
_FORMAT_1_NAME = re.compile(r"ecglib\.(learn|methods)\.(\w+):(\w+)")


@cache
def _format_1_fusion_features() -> dict[str, list[str]]:
    """The features in the order in which format 1 counted them: measured, then matched."""
    return json.loads(gzip.decompress(Path(__file__).with_name("format1.json.gz").read_bytes()))


def from_format_1(value: Any, arrays: list[np.ndarray]) -> Any:
    """The encoded `value` with stable names for its estimators, and for fusion's features."""
    if isinstance(value, list):
        return [from_format_1(item, arrays) for item in value]
    if not isinstance(value, dict):
        return value
    value = {key: from_format_1(item, arrays) for key, item in value.items()}
    if old := _FORMAT_1_NAME.fullmatch(str(value.get("estimator"))):
        hyphenated = re.sub(r"\B([A-Z])", r"-\1", old[3]).lower()
        value["estimator"] = hyphenated if old[1] == "learn" else old[2]
    if value.get("estimator") == "variance":
        value["state"]["stopping"] = "paper"  # the only rule there was
    if value.get("estimator") == "fusion":
        state, names = value["state"], _format_1_fusion_features()
        every = [*names["measured"], *names["matched"]]
        state["used_"] = {"tuple": [every[n] for n in arrays[state["used_"]["array"]]]}
        state["feature_names_"] = {"tuple": names["measured"]}
    return value


def ptbxl_part(card: dict[str, Any]) -> str:
    """The part of PTB-XL that a model learned from. Formats 1 and 2 said it only in words."""
    if card["cohort"] != "ptb-xl" or card.get("digests") is not None:
        return ""
    if card["data"] == "a part of PTB-XL at 500 Hz" and card["patients"] == _SHIPPED_PAPERS:
        return PTBXL_FIRST
    official = any(test["on"].endswith("the same data's test fold") for test in card["scores"])
    return PTBXL_FOLDS if official else ""
