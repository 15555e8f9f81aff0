"""Run the methods on real ECGs, and write the page of reference results.

python -m benchmarks.reference run [--ptbxl FOLDER] [RUN…]   by default every run
python -m benchmarks.reference page                          from the stored figures
python -m benchmarks.reference check RESULTS                 against a build on the PTB part
"""

import argparse
import json
import shutil
import sys
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.pages import machine
from benchmarks.reference_figures import FIGURES, stored
from benchmarks.reference_page import pages, pictures
from benchmarks.usage import measured

WORK = Path("_build/reference")
PTB, PART, WHOLE = "../shared/data/ptbdb", "../shared/data/ptb-xl", "PTBXL"
_OFFICIAL = f"ecgbook compare --data {WHOLE} --rate 100 --protocol official --jobs 2"
_AT_100_HZ = ("fusion", "variance", "beatshape", "bispectrum")
RUNS = {
    "ptb": f"ecgbook build --data {PTB}",
    "ptb-paper": f"ecgbook compare --data {PTB} --protocol paper",
    "part": f"ecgbook compare --data {PART}",
    "ptb-to-part": f"ecgbook compare --data {PTB} --test-data {PART}",
    "part-to-ptb": f"ecgbook compare --data {PART} --test-data {PTB}",
    **{name: f"{_OFFICIAL} --task superclass --method {name}" for name in _AT_100_HZ},
    **{task: f"{_OFFICIAL} --task {task} --method fusion" for task in ("subclass", "diagnostic")},
    "minirocket": f"python -m benchmarks.rival --data {WHOLE} --beside {WORK / 'fusion'}",
}
# Another processor may round differently, which can change a selected feature or a verdict.
TOLERANCE = {"auc": 0.01, "sensitivity": 0.03, "specificity": 0.03, "balanced_accuracy": 0.02}
LEDGER_TOLERANCE = 4


def _figures(results: Path) -> dict[str, Any]:
    """What the page needs of a folder of result files."""
    scores, gaps = (pd.read_csv(results / f"{name}.csv") for name in ("scores", "differences"))
    by_class = scores["metric"].str.startswith("auc_") & (scores["task"] == "superclass")
    figures = {
        "data": json.loads((results / "run.json").read_text("utf-8"))["data"],
        "scores": scores[scores["metric"].isin(TOLERANCE) | by_class].round(4).to_dict("records"),
        "differences": gaps.query("metric == 'auc'").round(4).to_dict("records"),
    }
    predictions = pd.read_csv(results / "predictions.csv", usecols=["task", "record"], dtype=str)
    figures["records_scored"] = predictions.groupby("task")["record"].nunique().to_dict()
    if (results / "ledger.csv").is_file():
        ledger = pd.read_csv(results / "ledger.csv")
        figures["ledger"] = pd.crosstab(ledger["method"], ledger["status"]).to_dict("index")
    return figures


def run(name: str, ptbxl: str, peers: str) -> None:
    out, home = WORK / name, WORK / "home"
    shutil.rmtree(out, ignore_errors=True)
    for cached in home.glob(f"features/{name}-*"):  # a method is timed from the raw files
        shutil.rmtree(cached)
    program, *arguments = (ptbxl if word == WHOLE else word for word in RUNS[name].split())
    command = [*([sys.executable, "-m", "ecglib"] if program == "ecgbook" else [peers]), *arguments]
    usage = measured([*command, "--out", str(out)], {"ECGLIB_HOME": str(home.absolute())})
    figures = _figures(out / "results" if "build" in arguments else out)
    entry = {"command": RUNS[name], "machine": machine(), **usage, **figures}
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entry.items()]
    text = "{\n" + ",\n".join(lines).replace("}, {", "},\n  {") + "\n}\n"
    (FIGURES / f"{name}.json").write_text(text, encoding="utf-8")


def disagreements(stated: dict[str, Any], found: dict[str, Any]) -> list[str]:
    """Where the figures of a new run are not those of the page."""
    key = ["task", "method", "protocol", "metric", "patients"]
    old, new = (pd.DataFrame(side["scores"]).set_index(key)["value"] for side in (stated, found))
    both = pd.DataFrame({"stated": old, "found": new})
    faults = [
        f"{index}: stated {row.stated}, found {row.found}"
        for index, row in both.iterrows()
        if not abs(row.stated - row.found) <= TOLERANCE[index[3]]
    ]
    old, new = (pd.DataFrame(side.get("ledger", {})) for side in (stated, found))
    if old.sub(new, fill_value=0).abs().to_numpy().sum() > 2 * LEDGER_TOLERANCE:
        faults.append(f"the ledger was\n{old}\nand is\n{new}")
    return faults


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("action", choices=("run", "page", "check"))
    parser.add_argument("names", nargs="*")
    parser.add_argument("--ptbxl", default="ptb-xl")
    parser.add_argument("--peers", default=sys.executable, help="a Python that has aeon")
    options = parser.parse_intermixed_args()
    if options.action == "check":
        if faults := disagreements(stored("ptb"), _figures(Path(*options.names))):
            advice = "If the change is meant, run `make reference RUNS=ptb`."
            raise SystemExit("\n".join([*faults, advice]))
        print("The reference results on the PTB part are what the code gives.")
        return
    if unknown := set(options.names) - set(RUNS):
        parser.error(f"there is no run {min(unknown)}; choose from {', '.join(RUNS)}")
    for name in (options.names or RUNS) if options.action == "run" else ():
        run(name, options.ptbxl, options.peers)
    if absent := [name for name in RUNS if not (FIGURES / f"{name}.json").is_file()]:
        raise SystemExit(f"The page also needs these runs: {' '.join(absent)}.")
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
    for path, image in pictures().items():
        path.write_bytes(image)


if __name__ == "__main__":
    main()
