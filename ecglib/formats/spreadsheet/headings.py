"""What a table's headings, and the lines above them, say about leads, units and time."""

import re
import unicodedata
from collections.abc import Sequence

from ecglib.formats.channels import KNOWN_LEADS, NUMBER, VOLTAGE, millivolts_per, plain, spelt
from ecglib.formats.spreadsheet.cells import is_number
from ecglib.leads import STANDARD, canonical

ONE_BEAT = "median|average|template|representative"
_UNIT = re.compile(rf"(?:[(\[]([^)\]]*)[)\]]|[\s_/,-](?:in )?({VOLTAGE}))$", re.I)
_PREFIX = re.compile(
    r"^(ableitung|d[eé]rivation|derivaci[oó]n|derivazione|channel|ch)[\s_.:-]*", re.I
)
_TIME = re.compile(r"time|zeit|temps|tiempo|tempo|elapsed|^(t|[mu]?s|m?secs?|\w*seconds?)(\b|_)")
_COUNTER = re.compile(r"sampl|count|inde?x|idx|seq|packe?t|frame|^(n|i|no|nr|row|unnamed.*)\W*$")
_IDENTIFIER = re.compile(
    r"(?<![a-z])(u?u?id|[ps]id|mrn|pt|pat|name|file(name)?|exam|study|case|visit|session)(?![a-z])"
    r"|patient|paciente|paziente|subj|particip|proband|person|record(ing)?(?![a-z])"
    r"|\w[ _.]?(nr|num|number)\W*$|\w[ _.]no\W*$|^(ecgid|lead|channel)$"
)
_STATE = re.compile(
    r"event|mark|annot|comment|note|label|beat|rhythm|stage|state|status|phase|activity|condition"
    r"|task|stim|trig|epoch|hour|min|sec|date|day|batt|rate|hr|rr|quality|temp|off|segment"
    r"|bpm|pulse|spo2|posit|postur|rssi|step"
)
_SECONDS = {
    r"ms|msecs?|milli\w*": 1e-3,
    r"us|usecs?|micro\w*": 1e-6,
    r"s|secs?|seconds?|sekunden?": 1.0,
    r"mins?|minutes?": 60.0,
}
_RATE_KEY = (
    r"sampl\w*[ _-]?(?:rate|freq\w*|at)|\bfs\b|\bs?rate\b(?<!heart rate)"
    r"|abtast\w+|messrate|chantillonnage|muestreo|campionamento"
)
_INTERVAL = re.compile(
    r"(?:sampl\w*[ _-]?(?:interval|period)|abtastinterval|^(?:interval|period|dt|time ?step)\b)"
    rf"\D{{,12}}?({NUMBER})|({NUMBER}) ?\w+ ?(?:/|per) ?sample\b"
)
_SCALE_KEY = r"\bunit[sé]?\b|gain|resolution|scale|sensitivity|lsb|einheit"


def tidy(heading: str) -> str:
    return unicodedata.normalize("NFKC", heading[:200]).strip("#%'\" ")


def heading_unit(heading: str) -> float | None:
    """The size in mV of the unit in "II (µV)", "II_mV" or a bare "mV"."""
    text = plain(tidy(heading))
    found = _UNIT.search(text)
    return millivolts_per((found[1] or found[2] or "") if found else text)


def lead_name(heading: str) -> str:
    """The lead that a heading names, or else the heading less its unit."""
    text = tidy(heading)
    name = canonical(_PREFIX.sub("", _UNIT.sub("", plain(text))))
    if name in KNOWN_LEADS and not re.search(f"{ONE_BEAT}|invert|negat", text, re.I):
        return name
    return (heading_unit(text) and _UNIT.sub("", text.replace("μ", "u")).strip()) or text


def _lead_within(heading: str) -> str | None:
    """The one standard lead among the words of "ch2 (II)", "II_raw" or "Lead.II..mV."."""
    words = re.findall(r"[a-z]+\d*", plain(heading))
    leads = {canonical(word) for word in words if not re.match(r"[dl]", word)} & set(STANDARD)
    unsuitable = re.search(rf"{ONE_BEAT}|invert|negat|(?<!\w)-(av|i|v\d)", heading, re.I)
    return leads.pop() if len(leads) == 1 and not unsuitable else None


def lead_names(headings: Sequence[str]) -> list[str]:
    names = [lead_name(heading) for heading in headings]
    if not set(STANDARD).intersection(names):
        within = [_lead_within(name) for name in names]
        found = list(filter(None, within))
        # One such word may be chance, as in "Study I".
        alone = len(names) == 1 and re.search("(?i)lead|ableitung|rivation", names[0])
        if len(set(found)) == len(found) and (len(found) > 1 or alone):
            names = [lead or name for lead, name in zip(within, names, strict=True)]
    numbered = [f"V{n}" for n in range(1, 10)]
    if set(numbered) <= set(names) and not {"I", "II"} & set(names):
        return [""] * len(names)  # R calls unnamed columns V1, V2, …
    return spelt(names)


def is_time(heading: str) -> bool:
    return bool(_TIME.search(plain(tidy(heading))))


def is_counter(heading: str) -> bool:
    return bool(_COUNTER.search(plain(tidy(heading))))


def is_identifier(heading: str) -> bool:
    """True of a column that says whose ECG, or which lead, a row belongs to."""
    words = plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", tidy(heading)))
    return bool(_IDENTIFIER.search(words)) and not (is_counter(heading) or is_state(heading))


def is_state(heading: str) -> bool:
    """True of a column that may change in the course of one recording."""
    return bool(_STATE.search(plain(tidy(heading))))


def heading_seconds(heading: str) -> float | None:
    """The length in seconds of the unit in "time (ms)"."""
    words = re.findall(r"[a-z]+", plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading[:200])))
    sizes = (size for unit, size in _SECONDS.items() for w in words if re.fullmatch(unit, w))
    return next(sizes, None)


def stated_rate(lines: Sequence[str]) -> float | None:
    """The rate in a line such as "Sampling rate (Hz): 500"."""
    for line in map(plain, lines):
        if (interval := _INTERVAL.search(line)) and (unit := heading_seconds(line)):
            step = unit * float((interval[1] or interval[2]).replace(",", "."))
            return round(1 / step, 6) if step else None
        line = re.sub(r"(\d[\d.,]*) ?(?:samples ?(?:/|per) ?s|sps\b)", r"fs \1 ", line)
        pattern = rf"(?:{_RATE_KEY})[\W_]*(k?hz)?\W*(\d[\d.,]*\d|\d) ?(k?hz)?"
        found = re.search(pattern, line)
        if not found or not is_number(found[2]):
            continue
        if found[0].startswith("rate") and not (found[1] or found[3]):
            continue  # a bare "rate" may be the heart's
        if "khz" in found.groups():
            return 1000 * float(found[2].replace(",", "."))
        return float(re.sub(r"(?<=^\d)[.,](?=\d{3}\b)", "", found[2]).replace(",", "."))
    return None


def stated_unit(lines: Sequence[str]) -> float | None:
    """The size in mV of one stored unit, if the lines agree on it.

    "Unit: µV" beside "Resolution: 5 µV" leaves open whether the numbers are counts.
    """
    sizes: set[float | None] = set()
    for line in map(plain, lines):
        if "mm/" in line or re.search(r"time|\bm?s\b|\d[ -]?bits?$", line):
            continue  # the paper's scale, the time axis or the converter's width
        if found := re.search(rf"(?:{_SCALE_KEY})\w* ?(?:[(\[](.*?)[)\]])?[ :=]*([^;]*)", line):
            bracket, value = found[1] or "", found[2].strip(" .")
            size = millivolts_per(value + bracket) or millivolts_per(re.split(r",? ", value)[0])
            if size or re.match(NUMBER, value):
                sizes.add(size)
        elif found := re.search(rf"(?:^(?!v )|\bin |[(\[])({VOLTAGE})(?:$|[ ),\]])", line):
            sizes.add(millivolts_per(found[1]))
    return sizes.pop() if len(sizes) == 1 else None
