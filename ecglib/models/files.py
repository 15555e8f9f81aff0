"""Model files: a zip of model.json and NumPy arrays, with no pickle."""

import io
import json
import zipfile
import zlib
from dataclasses import asdict, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

import ecglib
from ecglib._util.storage import digest, expanded, require_replaceable, write_output
from ecglib.datasets.overlap import BYTES, LEADS
from ecglib.errors import EcgError
from ecglib.methods.base import Method
from ecglib.methods.registry import entrants
from ecglib.models.encoding import decode, encode, from_format_1
from ecglib.models.model import PTBXL_FIRST, PTBXL_FOLDS, Card, Model
from ecglib.models.soundness import check_sound

FORMAT_VERSION = 3
SHIPPED = Path(__file__).parent / "shipped"
# Far above any real model, yet little enough that a bad file is refused within a second.
_FREE_BYTES, _BEST_COMPRESSION, _LARGEST_BYTES = 32e6, 30, 2**30
_INDEX_BYTES, _INDEX_ITEMS, _MOST_ARRAYS, _MOST_METHODS = 16e6, 400_000, 10_000, 100
_INDEX = "model.json"
_SHIPPED_PAPERS = {"healthy": 279, "mi": 70}


class _LaterFormat(Exception):
    pass


def save_model(model: Model, path: Path | str) -> None:
    """Write a model from `train` to one file. Of existing files, only a model is replaced.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save_model(load_model("variance"), f"{folder}/copy.ecgmodel")
    ...     list(load_model(f"{folder}/copy.ecgmodel").methods)
    ['variance']
    """
    if not isinstance(model, Model):
        raise EcgError("Only a model from ecglib.train can be saved: it carries its cards.")
    arrays: list[np.ndarray] = []
    methods = {}
    shared: dict[int, Any] = {}
    for name, method in model.methods.items():
        card = asdict(replace(model.cards[name], digests=None))
        if (digests := model.cards[name].digests) is not None:  # methods share them
            card["digests"] = shared.get(id(digests)) or encode(digests, arrays)
            shared[id(digests)] = card["digests"]
        try:
            methods[name] = {"card": card, "fitted": encode(method, arrays)}
        except TypeError as error:
            raise EcgError(
                f"{path}: {name} cannot be saved, because a model file holds no code and this "
                f"has a {error}. Save the book's methods here, and your own with joblib."
            ) from error
    index = {
        "format_version": FORMAT_VERSION,
        "written_by": f"ecglib {ecglib.__version__}",
        "arrays": len(arrays),
        "methods": methods,
    }
    text = json.dumps(index).encode()
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        # ZipInfo has a fixed date, so that the same model gives the same bytes.
        archive.writestr(zipfile.ZipInfo(_INDEX), text, zipfile.ZIP_DEFLATED)
        archive.getinfo(_INDEX).comment = digest(text).encode()
        for n, array in enumerate(arrays):
            np.save(stream := io.BytesIO(), array, allow_pickle=False)
            archive.writestr(zipfile.ZipInfo(f"{n}.npy"), stream.getvalue(), zipfile.ZIP_DEFLATED)
    require_model_place(expanded(path))
    write_output(expanded(path), packed.getvalue(), _is_unchanged_model)


def require_model_place(path: Path) -> None:
    """Refuse a place that cannot be written, or holds anything but a model that is unedited."""
    require_replaceable(path, _is_unchanged_model)
    if path.exists() and path.stat().st_size and not _is_unchanged_model(path):
        raise EcgError(f"{path}: is no model file, and would be lost. Write to another file.")


def _is_unchanged_model(path: Path) -> bool:
    """Whether a file is as some release's `save_model` wrote it. Other programs add dates."""
    try:
        with zipfile.ZipFile(path) as archive:
            members, text = archive.infolist(), _member(archive, _INDEX, _INDEX_BYTES)
            version = json.loads(text)["format_version"]
        sealed = version < 3 or members[0].comment == digest(text).encode()
        return sealed and all(member.date_time == zipfile.ZipInfo().date_time for member in members)
    except (LookupError, TypeError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error):
        return False


def _member(archive: zipfile.ZipFile, name: str, most_bytes: float = _LARGEST_BYTES) -> bytes:
    member = archive.getinfo(name)
    if member.file_size > most_bytes:
        raise ValueError(f"{name} is far larger than any model's")
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError(f"{name} is packed in a foreign way")
    with archive.open(member) as stream:
        return stream.read(member.file_size)  # no more than it declares, whatever it holds


def _array(content: bytes) -> np.ndarray:
    array = np.load(io.BytesIO(content), allow_pickle=False)
    if array.dtype.kind not in "biufU" or max(array.shape, default=0) > len(content):
        raise ValueError("an array is of a foreign kind")
    return array


def _unpack(path: Path) -> tuple[dict[str, Any], list[np.ndarray]]:
    with zipfile.ZipFile(path) as archive:
        room = min(_FREE_BYTES + _BEST_COMPRESSION * path.stat().st_size, _LARGEST_BYTES)
        if sum(member.file_size for member in archive.infolist()) > room:
            raise ValueError("it unpacks to far more than any model")
        text = _member(archive, _INDEX, _INDEX_BYTES)
        if sum(map(text.count, (b",", b"[", b"{"))) > _INDEX_ITEMS:
            raise ValueError(f"{_INDEX} is far larger than any model's")
        index = json.loads(text)
        if index["format_version"] > FORMAT_VERSION:
            raise _LaterFormat(index["format_version"])
        if index["arrays"] > _MOST_ARRAYS or len(index["methods"]) > _MOST_METHODS:
            raise ValueError("it has far more parts than any model")
        return index, [_array(_member(archive, f"{n}.npy")) for n in range(index["arrays"])]


def _read(path: Path) -> Model:
    index, arrays = _unpack(path)
    if index["format_version"] == 1:
        index = from_format_1(index, arrays)
    methods = {name: decode(entry["fitted"], arrays) for name, entry in index["methods"].items()}
    if not methods or not all(isinstance(method, Method) for method in methods.values()):
        raise ValueError("it holds no fitted method")
    cards = {n: _card(index["methods"][n]["card"], methods[n], arrays) for n in methods}
    return Model(methods, cards)


def _card(stored: dict[str, Any], method: Method, arrays: list[np.ndarray]) -> Card:
    digests = decode(stored.get("digests"), arrays)
    if digests is not None and (digests.dtype, digests.shape[1:]) != ("u1", (len(LEADS), BYTES)):
        raise ValueError("its digests are of a foreign kind")
    part = stored.get("ptbxl_part") or _ptbxl_part(stored)
    if part not in ("", PTBXL_FIRST, PTBXL_FOLDS):
        raise ValueError("it names an unknown part of PTB-XL")
    # Cards of format 1 did not state their leads.
    stored.setdefault("leads", list(method.leads_used()))
    stored.update(digests=digests, ptbxl_part=part)
    return Card(**stored)


def _ptbxl_part(card: dict[str, Any]) -> str:
    """The part of PTB-XL that a model learned from. Formats 1 and 2 said it only in words."""
    if card["cohort"] != "ptb-xl" or card.get("digests") is not None:
        return ""
    if card["data"] == "a part of PTB-XL at 500 Hz" and card["patients"] == _SHIPPED_PAPERS:
        return PTBXL_FIRST
    official = any(test["on"].endswith("the same data's test fold") for test in card["scores"])
    return PTBXL_FOLDS if official else ""


def _open(path: Path) -> Model:
    try:
        model = _read(path)
        if SHIPPED not in path.parents:  # the tests check those, so a cold start need not
            for name, method in model.methods.items():
                check_sound(method, model.cards[name])
        return model
    except _LaterFormat as later:
        raise EcgError(
            f"{path}: has format version {later}, and this ecglib reads up to {FORMAT_VERSION}. "
            "Upgrade it."
        ) from None
    except OSError as error:
        raise EcgError(
            f"{path}: cannot be opened ({error.strerror}). Give a file from `ecgbook train`, "
            "or a shipped model: shipped, or a method's name."
        ) from error
    except Exception as error:  # a damaged file can fail in any way
        raise EcgError(
            f"{path}: is damaged or is no model file ({error}). Make one with `ecgbook train`."
        ) from error


def load_model(model: Model | Path | str | None = None) -> Model:
    """Open a model file. Loading runs no code from it, and a damaged one is refused.

    Parameters
    ----------
    model : path or str, optional
        With none or "shipped", the models that come with the package; with a method's name,
        that one of them.

    Examples
    --------
    >>> load_model("fusion").cards["fusion"].task
    'superclass'
    """
    if isinstance(model, Model):
        return model
    if not isinstance(model, str | PathLike | None):
        raise EcgError(
            f"model must be a Model, a file or a shipped method's name, not a "
            f"{type(model).__name__}. A fitted method has its own predict; train makes a Model."
        )
    if model is not None and (Path(model).is_file() or model not in ("shipped", *entrants())):
        return _open(expanded(model))
    whole = Model({}, {})
    for part in map(_open, sorted(SHIPPED.glob("*.ecgmodel"))):
        whole.methods.update(part.methods)
        whole.cards.update(part.cards)
    if not whole.methods:
        raise EcgError(f"{SHIPPED}: the shipped models are missing. Install the package again.")
    return whole if model in (None, "shipped") else only(whole, [str(model)])


def only(model: Model, names: list[str] | None) -> Model:
    """The model with just these of its methods, or whole if none is named."""
    if absent := [name for name in names or [] if name not in model.methods]:
        raise EcgError(f"The model has no method {absent[0]}. It has {', '.join(model.methods)}.")
    kept = names or list(model.methods)
    return Model({n: model.methods[n] for n in kept}, {n: model.cards[n] for n in kept})
