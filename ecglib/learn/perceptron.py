"""Small networks that were fitted ahead, and are stored as plain arrays beside their card."""

from functools import cache
from pathlib import Path

import numpy as np

Layers = list[np.ndarray]  # each is (inputs + 1) × outputs, and its last row is the bias


@cache
def stored_networks(path: Path) -> dict[str, Layers]:
    """The networks of a file whose arrays are named "network.0", "network.1" and so on."""
    networks: dict[str, Layers] = {}
    with np.load(path) as stored:
        for key in sorted(set(stored) - {"card"}):
            networks.setdefault(key.split(".")[0], []).append(stored[key])
    return networks


def log_odds(layers: Layers, inputs: np.ndarray) -> np.ndarray:
    """Rows × outputs of a network with rectified hidden units, from rows × inputs."""
    for number, layer in enumerate(layers):
        inputs = (np.maximum(inputs, 0) if number else inputs) @ layer[:-1]
        inputs += layer[-1]
    return inputs
