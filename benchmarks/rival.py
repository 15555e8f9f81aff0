"""MiniRocket on PTB-XL's test fold, as result files, paired with Fusion's own."""

import argparse
from dataclasses import replace
from pathlib import Path

import pandas as pd

import ecglib
from benchmarks.minirocket import score
from ecglib.evaluation.results import Results
from ecglib.evaluation.resulttables import Key

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", required=True)
    parser.add_argument("--beside", type=Path, required=True, help="Fusion's result files")
    parser.add_argument("--out", type=Path, required=True)
    options = parser.parse_args()
    text = {"patient": str, "record": str}
    ours = pd.read_csv(options.beside / "predictions.csv", dtype=text).query("method == 'fusion'")
    cohort = ecglib.load(options.data, rate=100)
    theirs = score(cohort.task("superclass"), fold=10, jobs=2)
    fusion = replace(theirs, frame=ours[theirs.frame.columns].reset_index(drop=True))
    runs = {"fusion": fusion, "minirocket": theirs}
    keyed = {Key("superclass", name, "official"): run for name, run in runs.items()}
    Results(keyed, data={"description": cohort.description}).write(options.out)
