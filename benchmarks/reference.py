"""Run the methods and the studies on real ECGs, and write the results pages.

python -m benchmarks.reference run [--ptbxl FOLDER] [RUN…]   by default every run; or "whole"
python -m benchmarks.reference page                          from the stored figures
python -m benchmarks.reference check RESULTS                 against a build on the PTB sample
"""

import argparse
import json
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.pages import machine
from benchmarks.reference_figures import FIGURES, stored, studies
from benchmarks.reference_runs import (
    PART,
    RUNS,
    SHARED,
    TIMED,
    WHOLE,
    WORK,
    figures_of,
    without_confounders,
)
from benchmarks.usage import measured
from ecglib._util import storage

# Another processor may round differently, which can change a selected feature or a verdict.
TOLERANCE = {"auc": 0.01, "sensitivity": 0.03, "specificity": 0.03, "balanced_accuracy": 0.02}
LEDGER_TOLERANCE = 4


def run(name: str, ptbxl: str, peers: str) -> None:
    out, home = WORK / name, storage.home()
    shutil.rmtree(out, ignore_errors=True)
    if name in TIMED:
        shutil.rmtree(home := WORK / "empty", ignore_errors=True)
    program, *arguments = (ptbxl if word == WHOLE else word for word in shlex.split(RUNS[name]))
    command = [*([sys.executable, "-m", "ecglib"] if program == "ecgbook" else [peers]), *arguments]
    usage = measured([*command, "--out", str(out)], {"ECGLIB_HOME": str(home.absolute())})
    keep(name, out / "results" if "build" in arguments else out, ptbxl, usage)


def run_study(name: str, arguments: str, folders: dict[str, str]) -> None:
    """Run a study's script, with a folder in place of each word that stands for one."""
    words = [word.partition("/") for word in shlex.split(arguments)]
    filled = [folders.get(first, first) + slash + rest for first, slash, rest in words]
    subprocess.run([sys.executable, "-m", f"benchmarks.studies.{name}", *filled], check=True)


def keep(name: str, results: Path, ptbxl: str, usage: dict[str, float]) -> None:
    """Store the figures of a finished run."""
    entry: dict[str, Any] = {"command": RUNS[name], **figures_of(results)}
    if name in TIMED:
        entry |= {"machine": machine(), **usage}
    if name in ("whole-mi", "part"):
        whole = name == "whole-mi"
        entry["confounders"] = without_confounders(results, ptbxl if whole else PART, whole)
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
    old, new = (pd.DataFrame(s["ledger"]).set_index(["kind", "method"]) for s in (stated, found))
    if old.sub(new, fill_value=0).abs().to_numpy().sum() > 2 * LEDGER_TOLERANCE:
        faults.append(f"the ledger was\n{old}\nand is\n{new}")
    return faults


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("action", choices=("run", "page", "check"))
    parser.add_argument("names", nargs="*")
    parser.add_argument("--ptbxl", default="ptb-xl")
    parser.add_argument("--mitdb", default="mitdb")
    parser.add_argument("--challenge", default="cinc2017")
    parser.add_argument("--peers", default=sys.executable, help="a Python that has aeon")
    options = parser.parse_intermixed_args()
    if options.action == "check":
        if faults := disagreements(stored("ptb"), figures_of(Path(*options.names))):
            advice = "If the change is meant, run `make reference RUNS=ptb`."
            raise SystemExit("\n".join([*faults, advice]))
        print("The reference results on the PTB sample are what the code gives.")
        return
    if "whole" in options.names:
        options.names += [name for name in RUNS if name.startswith("whole-")]
        options.names.remove("whole")
    scripts = {n: study.ARGUMENTS for n, study in studies().items() if hasattr(study, "ARGUMENTS")}
    if unknown := set(options.names) - {*RUNS, *scripts}:
        parser.error(f"there is no run {min(unknown)}; choose from {', '.join(RUNS | scripts)}")
    folders = {
        word.upper(): vars(options)[word] for word in ("ptbxl", "mitdb", "challenge", "peers")
    }
    for name in (options.names or RUNS | scripts) if options.action == "run" else ():
        if name in RUNS:
            run(name, options.ptbxl, options.peers)
        else:
            run_study(name, scripts[name], folders | {"SHARED": SHARED})
    if absent := [name for name in RUNS if not (FIGURES / f"{name}.json").is_file()]:
        raise SystemExit(f"The pages also need these runs: {' '.join(absent)}.")
    from benchmarks.reference_page import pages, pictures  # `check` needs none of the studies

    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
    for path, image in pictures().items():
        path.write_bytes(image)


if __name__ == "__main__":
    main()
