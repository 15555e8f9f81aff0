"""The methods: scikit-learn classifiers over records."""

from typing import Any

from ecglib.methods.registry import REGISTRY, Entry


def _classes() -> dict[str, Entry]:
    entries = [*REGISTRY.values(), Entry("fromfeatures:FromFeatures")]
    return {entry.method.partition(":")[2]: entry for entry in entries}


__all__ = sorted(_classes())


def __getattr__(name: str) -> Any:
    if entry := _classes().get(name):
        return entry.load()
    raise AttributeError(f"module 'ecglib.methods' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
