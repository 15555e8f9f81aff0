"""What the rules of `interpret` find and miss. It also writes their errors onto the cards.

python -m benchmarks.studies.reading PTBXL MITDB ../shared/data
"""

import argparse
import ast
import json
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import ecglib
from benchmarks import constructed
from benchmarks.networks import HELD_OUT, MITDB_RECORDS, VENTRICULAR, rhythm_marks
from benchmarks.reference_figures import FIGURES, markdown, stored, write_page
from ecglib.datasets.annotated import load_mitdb
from ecglib.formats.wfdb import read_wfdb
from ecglib.labels import in_words
from ecglib.leads import LIMB
from ecglib.reading.windows import MODELS

QUESTION = "Does `interpret` miss dangerous ECGs, or accuse normal ones?"
ARGUMENTS = "PTBXL MITDB SHARED"
SUMMARIES = ("normal", "uncertain", "abnormal", "unreadable")
LEADS = {"twelve": None, "limb": LIMB, "single": ("II",)}
RULES = ("1AVB", "2AVB", "3AVB", "STE_", "PVC", "PAC")
_ALSO = {"pause": {"flat line"}, "fast": {"extreme rate"}}
_CONSTRUCTED_PATIENTS, _ELEVATED_PATIENTS, _STRIPS_A_RECORD = 35, 120, 15
#: Each kind of episode, and the rhythm marks of a MIT-BIH record that has it.
_MARKED = {
    "af": {"AFIB", "AFL"},
    "block": {"BII"},
    "ventricular": {"VT", "VFL", "IVR"},
    "pause": set(),
}


def _names(reading: ecglib.Reading, *codes: str) -> bool:
    wanted = {*codes, *(other for code in codes for other in _ALSO.get(code, ()))}
    return any(s.code in wanted and s.level == "abnormal" for s in reading.statements)


def _tally(readings: Iterable[ecglib.Reading], *codes: str) -> dict[str, int]:
    counts = Counter(dict.fromkeys(["count", *SUMMARIES, "named"], 0))
    for reading in readings:
        counts.update({"count": 1, reading.summary: 1, "named": int(_names(reading, *codes))})
    return dict(counts)


def _resting(ptbxl: Path, query: str) -> Iterator[tuple[ecglib.Record, set[str]]]:
    for row in pd.read_csv(ptbxl / "ptbxl_database.csv").query(query).itertuples():
        person = {"age": row.age if row.age < 120 else None, "sex": ("male", "female")[row.sex]}
        record = read_wfdb(ptbxl / f"{row.filename_lr}.hea")
        yield record.replace(patient=row.patient_id, **person), set(ast.literal_eval(row.scp_codes))


def _errors(truth: np.ndarray, found: np.ndarray, patients: int, data: str) -> dict[str, Any]:
    rates = {"sensitivity": found[truth].mean(), "specificity": (~found[~truth]).mean()}
    rates |= {"ppv": truth[found].mean()} if found.any() else {}
    return {key: round(float(v), 4) for key, v in rates.items()} | {
        "patients": patients,
        "data": data,
    }


def resting_figures(ptbxl: Path) -> dict[str, Any]:
    """Fold 10. For the rare findings, the patients who have them come from every fold."""
    rare = "scp_codes.str.contains('2AVB|3AVB|STE_')"
    records = list(_resting(ptbxl, "strat_fold == 10"))
    further = list(_resting(ptbxl, f"strat_fold != 10 and {rare}"))
    figures: dict[str, Any] = {"normal": {}, "rules": {}}
    for name, leads in LEADS.items():
        rows = []
        for position, (record, codes) in enumerate([*records, *further]):
            reading = ecglib.interpret(record, leads=leads)
            firm = {
                s.code for s in reading.statements if s.level == "abnormal" and s.source == "rule"
            }
            rows.append((record.patient, codes, position < len(records), reading.summary, firm))
        table = pd.DataFrame(rows, columns=["patient", "codes", "tested", "summary", "firm"])
        normal = table[table["tested"] & (table["codes"] == {"NORM", "SR"})]
        figures["normal"][name] = {"count": len(normal)} | {
            **{summary: int((normal["summary"] == summary).sum()) for summary in SUMMARIES},
            "named": sum("STE_" in firm for firm in normal["firm"]),
        }
        figures["rules"][name] = {}
        for code in RULES[: 3 if name == "single" else 4] + RULES[4:]:
            ill = np.array([code in codes for codes in table["codes"]])
            own = table["tested"].to_numpy() | (ill & (code in ("2AVB", "3AVB", "STE_")))
            found = np.array([code in firm for firm in table["firm"]])
            patients = table["patient"][own & ill].nunique()
            errors = _errors(ill[own], found[own], patients, "PTB-XL")
            if own.sum() > len(records):  # with patients added, it would be too high
                errors.pop("ppv", None)
            figures["rules"][name][code] = errors
    plain = [record for record, codes in records if codes == {"NORM", "SR"}]
    figures["hidden block"] = hidden_block_figures(plain)
    return figures | {"constructed": constructed_figures(plain)}


def constructed_figures(normal: list[ecglib.Record]) -> dict[str, dict[str, int]]:
    rng = np.random.default_rng(0)
    waves = filter(None, map(constructed.waves_of, normal))
    patients = [next(waves) for _ in range(_CONSTRUCTED_PATIENTS)]
    figures = {
        rhythm: _tally(
            (ecglib.interpret(constructed.rebuilt(w, rhythm, rng)) for w in patients), code
        )
        for rhythm, code in constructed.RHYTHMS.items()
    }
    sites = list(constructed.ELEVATIONS)
    raised = (
        constructed.elevated(record, sites[n % 3], rng.uniform(0.2, 0.45))
        for n, record in enumerate(normal[:_ELEVATED_PATIENTS])
    )
    return figures | {"ST elevation": _tally(map(ecglib.interpret, raised), "STE_")}


def hidden_block_figures(normal: list[ecglib.Record]) -> dict[str, dict[str, int]]:
    """The slow ones, each with a 2:1 block whose blocked P wave falls on or just after the T wave."""
    rng, pairs = np.random.default_rng(0), [(own, constructed.waves_of(own)) for own in normal]
    slow = [constructed.blocked(own, w, rng) for own, w in pairs if w and w.interval >= 60 / 70]
    return {
        name: _tally((ecglib.interpret(own, leads=leads) for own in slow), "2AVB")
        for name, leads in LEADS.items()
    }


def ventricular_figures(vfdb: Path) -> dict[str, dict[str, int]]:
    """Strips of ten seconds and one unnamed lead, from the records that the network never saw."""
    strips: dict[str, list[ecglib.Record]] = {"ventricular": [], "sinus": []}
    for name in HELD_OUT:
        header = vfdb / f"{name}.hea"
        record, marks = ecglib.read(header), rhythm_marks(header)
        for kind, names in (("ventricular", VENTRICULAR), ("sinus", ("N", "BI"))):
            starts = [t for a, b, own in marks if own in names for t in np.arange(a, b - 10, 10)]
            step = max(1, len(starts) // _STRIPS_A_RECORD)
            for n, start in enumerate(starts[::step][:_STRIPS_A_RECORD]):
                strips[kind].append(record.segment(start, 10).select([record.leads[n % 2]]))
    return {kind: _tally(map(ecglib.interpret, own), "VT", "VF") for kind, own in strips.items()}


def hand_held_figures(folder: Path) -> dict[str, dict[str, int]]:
    records, labels, _ = ecglib.load(folder).task()
    return {
        label: _tally(map(ecglib.interpret, records[labels == label]), "AFIB")
        for label in np.unique(labels).tolist()
    }


def holter_figures(mitdb: Path) -> dict[str, Any]:
    """False episodes in the records that lack their kind, and paced beats."""
    kinds = {kind: Counter[str]() for kind in (*_MARKED, "slow", "fast")}
    paced = []
    for marked in load_mitdb(mitdb):
        name, record = marked.record.name, marked.record
        rhythms = {note for *_, note in rhythm_marks(mitdb / f"{name}.hea")}
        reading, times = ecglib.interpret(record), marked.peaks / record.fs
        paced.append(("P" in rhythms, _names(reading, "PACE")))
        # Rates and pauses have no mark of their own, so they are taken from the marked beats.
        rates = np.convolve(np.bincount(times.astype(int)), np.full(10, 6), "valid")
        has = {kind: bool(rhythms & marks) for kind, marks in _MARKED.items()}
        has["ventricular"] |= "VVV" in "".join(marked.kinds)
        has |= {"pause": np.diff(times).max() >= 2.95, "slow": rates.min() < 50}
        has["fast"] = rates.max() > 100 or "SSSS" in "".join(marked.kinds)
        for kind, counts in kinds.items():
            if not has[kind] and name not in MITDB_RECORDS:
                false = int((reading.episodes["kind"] == kind).sum())
                counts.update({"records": 1, "seconds": round(record.duration), "false": false})
    truth, found = np.array(paced).T
    return {
        "false episodes": {kind: dict(counts) for kind, counts in kinds.items()},
        "PACE": _errors(truth, found, int(truth.sum()), "MIT-BIH, by the record"),
    }


def _shares(groups: dict[str, dict[str, int]], corner: str, **titles: str) -> str:
    columns = {"ECGs": {name: own["count"] for name, own in groups.items()}}
    for key, title in titles.items():
        columns[title] = {name: f"{own[key] / own['count']:.0%}" for name, own in groups.items()}
    return markdown(columns, corner)


def page() -> str:
    run = stored("reading")
    built, twelve = run["constructed"], run["normal"]["twelve"]
    total = sum((Counter(own) for own in built.values()), Counter())
    names = {"twelve": "twelve leads", "limb": "limb leads", "single": "lead II"}
    normal = {names[name]: own for name, own in run["normal"].items()}
    hidden = {names[name]: own for name, own in run["hidden block"].items()}
    rules = run["rules"]["twelve"]
    errors = {
        title: {in_words(code): format(own[key], spec) for code, own in rules.items()}
        for title, key, spec in (
            ("patients with it", "patients", ","),
            ("sensitivity", "sensitivity", ".0%"),
            ("specificity", "specificity", ".1%"),
        )
    }
    false = run["false episodes"]
    daily = {
        "hours without it": {k: f"{own['seconds'] / 3600:.1f}" for k, own in false.items()},
        "false episodes": {k: own["false"] for k, own in false.items()},
        "in a day": {k: f"{86400 * own['false'] / own['seconds']:.1f}" for k, own in false.items()},
    }
    both = {"normal": "`normal`", "abnormal": "`abnormal`"}
    return f"""Of {total["count"]} ECGs that were given a dangerous rhythm or ST elevation, `interpret` reported
{total["normal"]} as normal, and named the condition in {total["named"] / total["count"]:.0%}. Of {twelve["count"]} real normal ECGs it reported
{twelve["normal"] / twelve["count"]:.0%} as normal. Those dangerous ECGs are constructed, and so cleaner than a patient's: the figures on
real blocks, further down, are lower. A harder kind of 2:1 block, scored apart, passed as normal in
{hidden["twelve leads"]["normal"] / hidden["twelve leads"]["count"]:.0%} from twelve leads.

"Named" means that the summary is `abnormal` and the conclusion states the condition. The rules were
chosen on PTB-XL's fold 9, MIT-BIH's training records and other strips of the 2017 Challenge. The data on
this page were scored four times. After the first, the rules for blocks were loosened on a look at the real
blocks of folds 1 to 9, and the model's premature beats were made to agree with the beats' labels. After the
second, the search for a P wave on the T wave was added. After the third, its threshold for a hand-held
lead was raised, to a value chosen on other strips.

## Real normal ECGs

PTB-XL's fold 10 (Wagner et al. 2020), at 100 Hz: the ECGs labelled normal, in sinus rhythm, with no
other statement. Most of the rest are `uncertain`.

{_shares(normal, "leads read", **both, named="with ST elevation")}

## Constructed dangerous ECGs

Each is **constructed**: a normal ECG of fold 10, rebuilt from its own P wave and QRS-T complex in
another rhythm, or with its ST segments raised by 0.2 to 0.45 mV. The network that finds P waves
learned from ECGs rebuilt in the same way, from other patients.

{_shares(built, "condition", normal="`normal`", named="named")}

### A 2:1 block at an ordinary pulse

This is the hardest case, because the blocked P wave falls on the end of the T wave and looks like a U
wave. Each of those normal ECGs with a pulse of up to 70 had its own P wave added between its beats. A
network that learned from the same construction, on other patients, can withhold `normal`. It cannot see
a P wave that is small, so **some of these blocks still pass as normal**. From a hand-held recorder, most do.

{_shares(hidden, "leads read", normal="`normal`", named="named")}

## Real ventricular rhythms

Ten seconds of one unnamed lead, from {len(HELD_OUT)} patients of the MIT-BIH Malignant Ventricular Ectopy Database
(Greenwald 1986) that the network did not learn from, although its output on them was looked at while the
rules were written. Their sinus rhythms are often abnormal in other ways. So few patients give only a rough figure.

{_shares(run["ventricular"], "marked rhythm", **both, named="ventricular tachycardia, flutter or fibrillation")}

## Each rule against the cardiologists

From twelve leads, against PTB-XL's labels on fold 10. Second- and third-degree block and ST elevation
are so rare that the patients who have them come from all folds. Many of those blocks are in
atrial flutter or fibrillation, where the rules do not look for one. The label for ST elevation does not
require the criteria that the rule applies. Pacing is scored on MIT-BIH's 48 records, some of which
the networks learned from, because 100 Hz loses the spikes. `ecgbook card interpret` gives these figures for fewer leads too.

{markdown(errors, "rule")}

The model reports some of these findings too, so the reading as a whole finds more than its rules do.

## Hand-held recorders

The first 300 strips of the 2017 Challenge (Clifford et al. 2017): one lead, mostly 30 s.

{_shares(run["hand-held"], "label", **both, unreadable="`unreadable`", named="fibrillation named")}

## False episodes in a day

MIT-BIH's test records (Moody and Mark 2001), on both leads. For each kind, only the records count
whose marks show none of it. These are half hours chosen for being hard, and the figure for a day is
scaled up from them.

{markdown(daily, "kind of episode")}
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs=3, type=Path)
    ptbxl, mitdb, shared = parser.parse_args().folders
    warnings.simplefilter("ignore", ecglib.EcgWarning)
    figures = holter_figures(mitdb) | resting_figures(ptbxl)
    figures["ventricular"] = strips = ventricular_figures(shared / "vfdb")
    figures["hand-held"] = hand_held_figures(shared / "cinc2017")
    ill, sinus = strips["ventricular"], strips["sinus"]
    ventricular = {
        "sensitivity": round(ill["named"] / ill["count"], 4),
        "specificity": round(1 - sinus["named"] / sinus["count"], 4),
        "patients": len(HELD_OUT),
        "data": "the MIT-BIH Malignant Ventricular Ectopy Database, by the strip",
    }
    paced = figures.pop("PACE")
    for rules in figures["rules"].values():
        rules |= {"PACE": paced, "ventricular tachycardia, flutter or fibrillation": ventricular}
    for path, own in (
        (FIGURES / "reading.json", figures),
        (MODELS / "rules.json", figures["rules"]),
    ):
        path.write_text(json.dumps(own, indent=1) + "\n", encoding="utf-8")
    write_page("reading")


if __name__ == "__main__":
    main()
