"""The arrays in a NumPy (.npy, .npz) or MATLAB (.mat) file. Nothing is unpickled."""

import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ecglib.errors import EcgError
from ecglib.formats.limits import LARGEST_UNPACKED_BYTES, require_size, too_large_unpacked

#: The structures that an array lies in, from the outermost, and then its own name.
Place = tuple[str, ...]


def load(path: Path) -> dict[Place, np.ndarray]:
    with path.open("rb") as stream:
        head = stream.read(128)
    if head.startswith((b"\x93NUMPY", b"PK")):
        try:
            stored = np.load(path, mmap_mode="r", allow_pickle=False)
            if isinstance(stored, np.ndarray):
                return dict(_flattened(("signal",), stored))
            with stored:
                return dict(_flattened((), dict(stored)))
        except ValueError as error:
            if "object" not in str(error).lower():
                raise
            raise EcgError(
                "holds pickled Python objects, which could run code. Save plain arrays"
            ) from error
    from scipy.io import loadmat

    require_size(path, LARGEST_UNPACKED_BYTES)
    if head.startswith(b"MATLAB"):
        _require_bounded(path, "little" if head[126:] == b"IM" else "big")
    with path.open("rb") as stream:
        return dict(_flattened((), loadmat(stream, simplify_cells=True)))


def _require_bounded(path: Path, order: Any) -> None:
    """A MAT file is a row of elements, which may be compressed and do not state their full size."""
    content, at, total = memoryview(path.read_bytes()), 128, 0
    while at + 8 <= len(content):
        kind, size = (int.from_bytes(content[n : n + 4], order) for n in (at, at + 4))
        packed, at = content[at + 8 : at + 8 + size], at + 8 + size
        if len(packed) < size:
            raise EcgError("is truncated: its last variable is cut short. Copy or save it again")
        inflater = zlib.decompressobj()
        for start in range(0, size if kind == 15 else 0, 1 << 14):
            total += len(inflater.decompress(packed[start : start + (1 << 14)]))
            if total > LARGEST_UNPACKED_BYTES:
                raise too_large_unpacked()


def _flattened(place: Place, value: Any) -> Iterator[tuple[Place, np.ndarray]]:
    if isinstance(value, np.ndarray) and value.dtype == object and _is_cell_of_rows(value):
        value = np.array(value.tolist())
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = {field: value[field] for field in value.dtype.names}
    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        # MATLAB's array of structures, as leads(k).name and leads(k).data: one array to a field.
        fields = {key: [item.get(key) for item in value] for key in value[0]}
        alike = {key: own for key, own in fields.items() if len(set(map(np.shape, own))) == 1}
        value = {key: np.array(own) for key, own in alike.items()}
    if isinstance(value, dict):
        for key, inner in value.items():
            if not key.startswith("__"):
                yield from _flattened((*place, key), inner)
    elif not isinstance(value, list) or all(isinstance(item, str) for item in value):
        yield place, np.squeeze(np.asanyarray(value))


def _is_cell_of_rows(cell: np.ndarray) -> bool:
    rows = all(isinstance(item, np.ndarray) and item.dtype.kind in "iuf" for item in cell.flat)
    return rows and len({item.shape for item in cell.flat}) == 1
