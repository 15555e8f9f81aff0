"""A record's labels in every task, from PTB-XL's statements or from a user's own labels."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cache

from ecglib.datasets.overlap import listed
from ecglib.errors import EcgError
from ecglib.labels import HEALTHY_NAMES, SEPARATOR, SINUS_RHYTHMS, STATEMENTS

STATEMENT_TASKS = ("superclass", "subclass", "diagnostic", "form", "rhythm", "all", "af")

_SUPERCLASS_OF = {s.subclass: s.superclass for s in STATEMENTS.values() if s.subclass}
# Of two classes, the one without the condition.
_NEGATIVE = re.compile(
    r"(no|non|not|without)[\W_].*|no|neg|negative|sinus.rhythm|sinus|n?sr|hc|ctrl"
)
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


@cache  # thousands of records share a few hundred sets of statements
def classes_of(labels: frozenset[str]) -> dict[str, set[str]]:
    """The classes in each task. A label is a statement, or else a subclass or a superclass."""
    codes = labels & STATEMENTS.keys()
    subclasses = {STATEMENTS[code].subclass for code in codes} | (labels - codes)
    subclasses &= _SUPERCLASS_OF.keys()
    superclasses = {_SUPERCLASS_OF[name] for name in subclasses}
    superclasses |= labels & set(_SUPERCLASS_OF.values())
    rhythms = {"sinus": SINUS_RHYTHMS, "af": {"AFIB"}}
    of_kind = {
        kind: {code for code in codes if kind in STATEMENTS[code].kinds}
        for kind in ("diagnostic", "form", "rhythm")
    }
    return of_kind | {
        "superclass": superclasses,
        "subclass": subclasses,
        "all": set(codes),
        "af": {name for name, members in rhythms.items() if not codes.isdisjoint(members)},
    }


def task_labels(
    statements: Sequence[frozenset[str]], tasks: Iterable[str] = STATEMENT_TASKS
) -> dict[str, list[str]]:
    """For each task, every record's label."""
    classes = [classes_of(own) for own in statements]
    return {task: [SEPARATOR.join(sorted(own[task])) for own in classes] for task in tasks}


def findings_of(statements: frozenset[str]) -> frozenset[str]:
    """The diagnoses on which the five papers' tasks are built."""
    classes: Mapping[str, set[str]] = classes_of(statements)
    found = {
        "healthy": classes["superclass"] == {"NORM"},
        "mi": "MI" in classes["superclass"],
        "anterior": "AMI" in classes["subclass"],
        "inferior": "IMI" in classes["subclass"],
        "bbb": bool(statements & {"CLBBB", "CRBBB"}),
        "hmd": "HYP" in classes["superclass"],
        "lvh": "LVH" in statements,
        "rvh": "RVH" in statements,
    }
    return frozenset(name for name, present in found.items() if present)


def healthy_class(labels: Sequence[Sequence[str]], stated: str | None) -> str | None:
    classes = {label.casefold(): label for own in labels for label in own}
    if stated is None or stated == "":
        obvious = [classes[name] for name in HEALTHY_NAMES if name in classes]
        if len(classes) == 2 and not obvious:
            obvious = [label for name, label in classes.items() if _NEGATIVE.fullmatch(name)]
        return obvious[0] if len(obvious) == 1 else None
    if (key := str(stated).strip().casefold()) not in classes:
        raise EcgError(
            f"has no label {stated!r}. For healthy (--healthy), name one of: "
            f"{listed(sorted(classes.values()))}"
        )
    return classes[key]


def own_findings(labels: Sequence[str], healthy: str | None) -> frozenset[str]:
    if list(labels) == [healthy]:
        return frozenset({"healthy"})
    return frozenset().union(*(_FINDINGS.get(label.casefold(), ()) for label in labels))
