"""What a user's own labels mean, in a manifest or beside an array."""

from collections.abc import Iterable, Sequence

from ecglib.errors import EcgError
from ecglib.labels import HEALTHY_NAMES

_FINDINGS = {
    "mi": {"mi"},
    "myocardial infarction": {"mi"},
    "anterior": {"mi", "anterior"},
    "inferior": {"mi", "inferior"},
    "bbb": {"bbb"},
    "hmd": {"hmd"},
    "lvh": {"hmd", "lvh"},
    "rvh": {"hmd", "rvh"},
}
_MOST_LISTED = 5


def listed(items: Iterable[object]) -> str:
    texts = [str(item) for item in items]
    more = f" and {len(texts) - _MOST_LISTED} more" if len(texts) > _MOST_LISTED else ""
    return ", ".join(texts[:_MOST_LISTED]) + more


def healthy_class(labels: Sequence[Sequence[str]], stated: str | None) -> str | None:
    classes = {label.casefold(): label for own in labels for label in own}
    if stated is None or stated == "":
        obvious = [classes[name] for name in HEALTHY_NAMES if name in classes]
        return obvious[0] if len(obvious) == 1 else None
    if (key := str(stated).strip().casefold()) not in classes:
        raise EcgError(
            f"has no label {stated!r}. For healthy (--healthy), name one of: "
            f"{listed(sorted(classes.values()))}"
        )
    return classes[key]


def findings_of(labels: Sequence[str], healthy: str | None) -> frozenset[str]:
    if list(labels) == [healthy]:
        return frozenset({"healthy"})
    return frozenset().union(*(_FINDINGS.get(label.casefold(), ()) for label in labels))
