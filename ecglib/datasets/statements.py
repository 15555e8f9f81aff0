"""A record's labels in every task, from PTB-XL's statements."""

from collections.abc import Iterable, Sequence
from functools import cache

from ecglib.labels import SEPARATOR, SINUS_RHYTHMS, STATEMENTS

STATEMENT_TASKS = ("superclass", "subclass", "diagnostic", "form", "rhythm", "all", "af")

_SUPERCLASS_OF = {s.subclass: s.superclass for s in STATEMENTS.values() if s.subclass}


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
    classes = classes_of(statements)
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
