"""The chapters of one build: recalled from the last build, or run side by side."""

import base64
import os
import sys
import tempfile
import time
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass, field
from pathlib import Path
from threading import Event
from typing import Any, NamedTuple

import nbformat

import ecglib
from ecglib._util.cache import Cache, key_of, key_of_files
from ecglib.chapters.ledger import ClaimSheet
from ecglib.publish.execution import execute, parameter_names
from ecglib.publish.pages import as_page

#: The folder, inside the build's, that keeps the chapters for the next build.
KEPT = ".ecgbook"
COMPARISON = "comparison"
CLAIMS = "-claims.csv"
_NO_EFFECT_ON_RESULTS = ("jobs", "scheduler")


class Outcome(NamedTuple):
    """All that a chapter leaves: its page, its warnings, and its result files in base 64."""

    page: str
    warnings: str
    results: dict[str, str]


@dataclass
class Batch:
    """The chapters of one build. Each is given those of `offered` that it has parameters for."""

    offered: Mapping[str, Any]
    inputs: str
    out: Path
    jobs: int
    outcomes: dict[str, Outcome] = field(default_factory=dict)
    _keys: dict[str, str] = field(default_factory=dict)
    _stop: Event = field(default_factory=Event)

    def __post_init__(self) -> None:
        other = self.offered["test_data"]
        self._test_data = ecglib.load(other).fingerprint() if other else ""
        self._cache = Cache(self.out / KEPT)

    def _parameters(self, notebook: Path) -> dict[str, Any]:
        names = set(parameter_names(notebook))
        if notebook.stem != COMPARISON:
            names.discard("leads")  # in a method's chapter that is a setting of the method
        return {name: value for name, value in self.offered.items() if name in names}

    def recall(
        self, notebooks: Mapping[str, Path], given: Mapping[str, bytes] | None = None
    ) -> dict[str, Path]:
        """Take what earlier builds left, and return the notebooks that must be run."""
        waiting = {}
        for name, notebook in notebooks.items():
            values = self._parameters(notebook)
            self._keys[name] = key_of(
                self.inputs,
                key_of_files([notebook]),
                {key: value for key, value in values.items() if key not in _NO_EFFECT_ON_RESULTS},
                self._test_data if "test_data" in values else "",
                {file: content.decode() for file, content in (given or {}).items()},
            )
            # There is no telling what a user's own method imports or reads.
            is_users = ":" in values.get("methods", "")
            kept = None if is_users else self._cache.get(name, self._keys[name])
            if kept is None:
                waiting[name] = notebook
            else:
                self._finish(name, Outcome(*kept[0]), "unchanged")
        return waiting

    def _finish(self, name: str, outcome: Outcome, remark: str) -> None:
        self.outcomes[name] = outcome
        report(f"{name}: {remark}")
        for line in dict.fromkeys(outcome.warnings.splitlines()):
            report(f"  {line}")

    def execute(
        self, notebooks: Mapping[str, Path], given: Mapping[str, bytes] | None = None
    ) -> None:
        """Run notebooks side by side, the likely longest first, and stop all if one fails."""
        order = sorted(notebooks, key=lambda n: (n != COMPARISON, -notebooks[n].stat().st_size))
        with ThreadPoolExecutor(self.jobs) as pool:
            try:
                running = {pool.submit(self._one, notebooks[n], given or {}): n for n in order}
                for done in as_completed(running):
                    outcome, seconds = done.result()
                    self._finish(running[done], outcome, f"{seconds:.0f} s")
            except BaseException:
                self._stop.set()
                pool.shutdown(cancel_futures=True)
                raise

    def _one(self, notebook: Path, given: Mapping[str, bytes]) -> tuple[Outcome, float]:
        started, name = time.monotonic(), notebook.stem
        with tempfile.TemporaryDirectory(prefix="ecgbook-") as scratch:
            folder = Path(scratch)
            write_files(folder, given)
            values = self._parameters(notebook) | {"results_dir": scratch}
            executed = execute(notebook, values, self._stop)
            reason = "" if name == COMPARISON else executed.unsupported
            if not reason:
                executed.check()
            elif not (folder / f"{name}{CLAIMS}").exists():
                sheet = ClaimSheet(name, synthetic=False)
                sheet.untestable("", reason)
                sheet.write(folder)
            files = filter(Path.is_file, folder.iterdir())
            results = {file.name: base64.b64encode(file.read_bytes()).decode() for file in files}
        paths = [self.offered["data"], self.offered["test_data"], scratch, self.out]
        page = as_page(executed, [path for path in paths if path and os.path.lexists(path)])
        warnings = executed.warnings() + (f"Ended early on this data: {reason}" if reason else "")
        outcome = Outcome(nbformat.writes(page), warnings, results)
        self._cache.put(name, outcome, key=self._keys[name])
        return outcome, time.monotonic() - started

    def results(self) -> dict[str, bytes]:
        """Every chapter's result files, by name."""
        ordered = sorted(self.outcomes, key=lambda name: (name == COMPARISON, name))
        files = (item for name in ordered for item in self.outcomes[name].results.items())
        return {file: base64.b64decode(content) for file, content in files}


def report(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    folder.mkdir(exist_ok=True)
    for name, content in files.items():
        (folder / name).write_bytes(content)
