"""A page must not contradict itself. Its data is tested, on every real recording at hand."""

import re

import numpy as np
import pytest

from ecglib import interpret
from ecglib.reading import limits
from ecglib.reporting.content import Page, duration

pytestmark = pytest.mark.filterwarnings("ignore::ecglib.EcgWarning")
FOLDERS = ["chapman", "cinc2017", "ptb-xl/records500", "ptbdb", "ludb", "mitdb", "vfdb"]
# Findings that report a measurement beyond its limit in their own words.
SAID_BY = {
    "pr": {"1AVB", "LPR", "WPW", "2AVB", "3AVB"},
    "heart_rate": {"SBRAD", "STACH", "slow", "fast", "extreme rate"},
}


def contradictions(reading):
    page, summary = Page(reading), reading.summary
    codes = {statement.code for statement in reading.statements}
    if summary == "unreadable":
        if page.measurements or page.evidence:
            yield "unreadable, but measured"
        return
    for shown in page.measurements:
        if shown.grade == "abnormal" and summary == "normal":
            yield f"normal, with an abnormal {shown.name}"
        said = shown.name == "heart_rate" or codes & {shown.name, *SAID_BY.get(shown.name, ())}
        if shown.grade in ("abnormal", "borderline") and not said:
            yield f"the conclusion leaves out the {shown.name} that the table flags"
    if reading.rhythm_code in ("AFIB", "AFLT") and np.isfinite(reading.measurements["pr"]):
        yield "a PR in fibrillation"
    if re.search("sinus rhythm.*sinus rhythm", reading.conclusion):
        yield "sinus rhythm twice"
    if len(page.opening.leads) <= 2 and any(own.code == "inverted" for own in reading.faults):
        yield "upside down, though so few leads have no right way up"
    if summary == "abnormal" and not page.evidence:
        yield "abnormal, with no evidence"
    proven = [statement for evidence in page.evidence for statement in evidence.statements]
    for statement in reading.statements:
        if statement not in proven and statement.code not in ("rhythm", "fault", "unreadable"):
            yield f"no evidence for {statement.code}"
    for evidence in page.evidence:
        for statement in evidence.statements:
            for fault in evidence_faults(reading, evidence, statement):
                yield f"{statement.code}: {fault}"


def evidence_faults(reading, evidence, statement):
    if not (evidence.start < statement.stop and statement.start < evidence.stop):
        yield "other seconds are shown"
    if not reading.start <= evidence.start < evidence.stop <= reading.stop + 1e-6:
        yield "seconds that were not read are shown"
    lost = reading.episodes.query("kind == 'unreadable'")[["start", "stop"]].to_numpy()
    in_doubt = statement.code == "flat line" or (statement.code == "VT" and statement.possible)
    if np.diff(lost.clip(evidence.start, evidence.stop)).sum() > 1 and not in_doubt:
        yield "seconds that were left out are shown"
    stated = statement.source == "model" and statement.level != "remark" and not statement.possible
    if stated and reading.findings["probability"].get(statement.code, 1) < 0.495:
        yield "an unlikely finding is stated as fact"
    grades = {shown.name: shown.grade for shown in evidence.measurements}
    needed = limits.ABOVE_THE_LIMIT.get(statement.code, [])
    needed = [statement.code] if statement.source == "measurement" else needed
    if needed and all(grades.get(name) == "normal" for name in needed):
        yield "the figures beside it are normal"
    if statement.code in limits.CRITERIA:
        name, low, high = limits.CRITERIA[statement.code]
        for shown in evidence.measurements:
            value = int(re.match(r"-?\d+", shown.value.replace("−", "-"))[0])
            if shown.name == name and not low <= value <= high:
                yield f"{name} is {value} beside it"


@pytest.mark.parametrize("folder", FOLDERS)
def test_no_page_contradicts_itself(shared, folder):
    headers = sorted((shared / "data" / folder).rglob("*.hea"))
    assert headers
    found = {path.stem: list(contradictions(interpret(path))) for path in headers}
    assert {name: faults for name, faults in found.items() if faults} == {}


def test_a_later_part_has_its_evidence_on_the_files_clock(shared):
    reading = interpret(shared / "data/mitdb/203.hea", start=1200, seconds=300)
    assert list(contradictions(reading)) == []
    assert len({evidence.start for evidence in Page(reading).evidence}) > 1


def test_a_pause_is_shown_whole(shared):
    page = Page(interpret(shared / "formats/hard/standstill.npz"))
    pause = page.evidence[0].statements[0]
    assert pause.stop - pause.start > 11
    assert page.evidence[0].start <= pause.start < pause.stop <= page.evidence[0].stop


def test_a_late_infarct_is_shown_from_its_own_seconds(shared):
    page = Page(interpret(shared / "formats/hard/late_infarct.npz"))
    assert page.evidence[0].leads
    assert page.evidence[0].start >= 200


@pytest.mark.parametrize(
    ("seconds", "words"),
    [
        (3.66, "3.7 s"),
        (300, "5 min"),
        (1805.6, "30 min 6 s"),
        (86_400, "24 h"),
        (3700, "1 h 2 min"),
    ],
)
def test_a_length_in_words(seconds, words):
    assert duration(seconds) == words
