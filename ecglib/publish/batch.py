"""The chapters of one build: recalled from the last build, or run side by side."""

import os
import sys
import tempfile
import time
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from threading import Event
from typing import Any

import nbformat

import ecglib
from ecglib.chapters.ledger.sheet import ClaimSheet
from ecglib.methods import REGISTRY
from ecglib.publish import memo
from ecglib.publish.execution import Runner, execute, parameter_names
from ecglib.publish.memo import Outcome
from ecglib.publish.pages import as_page

MEMO = ".ecgbook"
COMPARISON = "comparison"
CLAIMS = "-claims.csv"
_NO_EFFECT_ON_RESULTS = ("jobs", "scheduler")
_PRELOADED = (
    "ecglib.chapters.chapter",
    "ecglib.display.show",
    "ecglib.evaluation.comparison",
    *(f"ecglib.methods.{entry.method.partition(':')[0]}" for entry in REGISTRY.values()),
)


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
        self._runners = [Runner(_PRELOADED) for _ in range(self.jobs)]  # those that are free

    def close(self) -> None:
        for runner in self._runners:
            runner.close()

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
            self._keys[name] = memo.digest(
                self.inputs,
                memo.files_digest([notebook]),
                {key: value for key, value in values.items() if key not in _NO_EFFECT_ON_RESULTS},
                self._test_data if "test_data" in values else "",
                {file: content.decode() for file, content in (given or {}).items()},
            )
            # There is no telling what a user's own method imports or reads.
            is_users = ":" in values.get("methods", "")
            kept = None if is_users else memo.recall(self._memo(name), self._keys[name])
            if kept is None:
                waiting[name] = notebook
            else:
                self._finish(name, kept, "unchanged")
        return waiting

    def _memo(self, name: str) -> Path:
        return self.out / MEMO / f"{name}.zip"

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
            runner = self._runners.pop()
            try:
                executed = execute(notebook, values, self._stop, runner)
            finally:
                self._runners.append(runner)
            reason = "" if name == COMPARISON else executed.unsupported
            if not reason:
                executed.check()
            elif not (folder / f"{name}{CLAIMS}").exists():
                sheet = ClaimSheet(name, synthetic=False)
                sheet.untestable("", reason)
                sheet.write(folder)
            results = {file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()}
        paths = [self.offered["data"], self.offered["test_data"], scratch, self.out]
        page = as_page(executed, [path for path in paths if path and os.path.lexists(path)])
        warnings = executed.warnings() + (f"Ended early on this data: {reason}" if reason else "")
        outcome = Outcome(nbformat.writes(page), warnings, results)
        with suppress(OSError):  # a full disk costs only the next build's short cut
            memo.keep(self._memo(name), self._keys[name], outcome)
        return outcome, time.monotonic() - started

    def results(self) -> dict[str, bytes]:
        """Every chapter's result files, by name."""
        ordered = sorted(self.outcomes, key=lambda name: (name == COMPARISON, name))
        return {file: data for n in ordered for file, data in self.outcomes[n].results.items()}


def report(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    folder.mkdir(exist_ok=True)
    for name, content in files.items():
        (folder / name).write_bytes(content)
