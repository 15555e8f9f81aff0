"""Records with some of their leads, still read on demand and still cached by their files."""

from collections.abc import Sequence
from functools import partial

from ecglib.errors import EcgError
from ecglib.leads import canonical
from ecglib.record import Record, StoredRecord

_RECORDS_TRIED = 20


def with_leads(
    records: Sequence[Record], leads: str | Sequence[str]
) -> tuple[list[str], list[Record]]:
    """The leads in their usual spelling, and the records with no others."""
    given = leads.split(",") if isinstance(leads, str) else leads
    names = list(dict.fromkeys(canonical(str(lead)) for lead in given if str(lead).strip()))
    if not names:
        raise EcgError(f"leads must name at least one lead, such as I or I,II, not {leads!r}.")
    _require_in_some(records, names)
    return names, [_narrowed(record, names) for record in records]


def _require_in_some(records: Sequence[Record], leads: list[str]) -> None:
    """A mistyped lead is refused at once, not after every record has been read and declined."""
    causes = []
    for record in records[:: len(records) // _RECORDS_TRIED + 1]:
        try:
            _select(record, leads)
        except EcgError as error:
            causes.append(str(error).rstrip("."))
        else:
            return
    if causes:
        raise EcgError(f"The data's first record {causes[0]}. Name leads that it has (--leads).")


def _select(record: Record, leads: list[str]) -> Record:
    return record.load().select(leads)


def _narrowed(record: Record, leads: list[str]) -> StoredRecord:
    return StoredRecord(
        partial(_select, record, leads),
        record.fs,
        files=getattr(record, "files", ()),
        recipe=f"{getattr(record, 'recipe', '')} leads {leads}",
        name=record.name,
        patient=record.patient,
        age=record.age,
        sex=record.sex,
    )
