"""Import paths of earlier releases, which readers' copies of the notebooks still use."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

#: Each old module of `ecglib`, and the modules that hold its names now.
MOVED = {
    "beats": "signal.beats",
    "codeversion": "_util.codeversion",
    "csvfile": "_util.csvfile",
    "cycles": "methods.crosswavelet.cycles",
    "datasets.damage": "chapters.robustness.damage",
    "datasets.dipole": "datasets.simulator.dipole",
    "datasets.hearts": "datasets.simulator.hearts",
    "datasets.noise": "datasets.simulator.noise",
    "datasets.synthetic": "datasets.simulator.recordings",
    "delineation": "methods.beatshape.qrs",
    "display.beatshape": "chapters.beatshape.figures methods.beatshape.picture",
    "display.bispectrum": "chapters.bispectrum.figures methods.bispectrum.picture",
    "display.comparison": "chapters.comparison",
    "display.crosswavelet": "chapters.crosswavelet.figures methods.crosswavelet.picture",
    "display.fusion": "chapters.fusion.figures methods.fusion.picture",
    "display.highfrequency": "chapters.highfrequency.figures methods.highfrequency.picture",
    "display.leakage": "chapters.leakage.figures",
    "display.ledger": "chapters.ledger.figures",
    "display.paper": "display.ecgpaper",
    "display.people": "chapters.data",
    "display.reading": "chapters.reading",
    "display.robustness": "chapters.robustness.figures",
    "display.scoring": "chapters.scoring",
    "display.style": "_util.style display.scoreplots",
    "display.variance": "chapters.variance.figures methods.variance.picture",
    "display.verdicts": "publish.verdicts",
    "display.wavelets": "chapters.wavelets",
    "evaluation.diagnostics": "chapters.fusion.diagnostics",
    "evaluation.leakage": "chapters.leakage.experiments",
    "evaluation.ledger": "chapters.ledger.claims",
    "evaluation.papers": "",
    "evaluation.papers.beatshape": "chapters.beatshape.experiments methods.beatshape.paper",
    "evaluation.papers.bispectrum": "chapters.bispectrum.experiments methods.bispectrum.paper",
    "evaluation.papers.crosswavelet": (
        "chapters.crosswavelet.experiments methods.crosswavelet.paper"
    ),
    "evaluation.papers.highfrequency": (
        "chapters.highfrequency.experiments methods.highfrequency.paper"
    ),
    "evaluation.papers.variance": "chapters.variance.experiments methods.variance.paper",
    "evaluation.papers.variance_simulation": "chapters.variance.simulation",
    "evaluation.robustness": "chapters.robustness.experiments",
    "filters": "signal.filters",
    "formats.cells": "formats.spreadsheet.cells",
    "formats.clock": "formats.spreadsheet.clock",
    "formats.headings": "formats.spreadsheet.headings",
    "formats.layout": "formats.spreadsheet.layout",
    "formats.rows": "formats.spreadsheet.rows",
    "formats.strip": "formats.spreadsheet.strip",
    "formats.table": "formats.spreadsheet.table",
    "learn.corner": "methods.crosswavelet.corner",
    "methods.cardiology": "methods.beatshape.cardiology",
    "methods.fusion_beat": "methods.fusion.beat",
    "methods.fusion_features": "methods.fusion.features",
    "methods.fusion_leads": "methods.fusion.leads",
    "methods.fusion_template": "methods.fusion.template",
    "methods.fusion_waves": "methods.fusion.waves",
    "progress": "_util.progress",
    "publish.chapter": "chapters.chapter",
    "publish.parameters": "chapters.parameters",
    "quality": "signal.quality",
    "screening": "signal.screening",
    "storage": "_util.storage",
    "wavelets.crosssums": "methods.crosswavelet.crosssums",
}


class _OldPaths(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, old = name.partition(".")
        if package != "ecglib" or old not in MOVED:
            return None
        return ModuleSpec(name, self, is_package=not MOVED[old])

    def exec_module(self, module: ModuleType) -> None:
        for home in reversed(MOVED[module.__name__.partition(".")[2]].split()):
            names = vars(import_module(f"ecglib.{home}"))
            vars(module).update({key: names[key] for key in names if not key.startswith("__")})


def install() -> None:
    sys.meta_path.append(_OldPaths())
