"""The commands that take a cohort."""

import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import ecglib
from ecglib._util.storage import expanded, require_not_input, require_room
from ecglib.commands.arguments import chosen_model, pick
from ecglib.datasets.registry import SOURCES, Options
from ecglib.errors import EcgError


def _load(options: Namespace) -> Any:
    given = pick(options, "rate patients seed healthy leads")
    return ecglib.load(options.data, task=options.task or "", **given)


def _test_data(options: Namespace) -> Any:
    """All of it: --patients samples only --data."""
    given = pick(options, "rate healthy leads")
    return None if options.test_data is None else ecglib.load(options.test_data, **given)


def _workers(options: Namespace) -> dict[str, Any]:
    from ecglib.evaluation.parallel import jobs_or_default

    return {"jobs": jobs_or_default(options.jobs), "scheduler": options.scheduler}


def _scoring(options: Namespace, more: str) -> dict[str, Any]:
    """What every function that scores a cohort takes, and `more`."""
    return pick(options, f"task protocol seed different_patients {more}") | _workers(options)


def _label_map(pairs: list[str] | None) -> dict[str, str]:
    if wrong := [pair for pair in pairs or [] if "=" not in pair]:
        raise EcgError(f"--map {wrong[0]}: write it as LABEL=CLASS, such as --map infarct=MI.")
    return {pair.rpartition("=")[0]: pair.rpartition("=")[2] for pair in pairs or []}


def _check_results(folder: str | None) -> None:
    from ecglib.evaluation.writeup.files import NAMES, earlier_files

    if folder:
        require_room(expanded(folder), NAMES, earlier_files)


def _check_model_file(options: Namespace) -> None:
    from ecglib.models.files import require_model_place

    out = expanded(options.out)
    require_not_input(out, [getattr(options, n, None) for n in ("data", "test_data", "model")])
    require_model_place(out)


def compare(options: Namespace) -> None:
    from ecglib.evaluation.parallel import Workers

    if options.model and options.test_data:
        raise EcgError("--model fits nothing, so give the cohort to score as --data alone.")
    if options.model and options.add_to:
        raise EcgError("--model fits nothing, and --add-to needs fitting. Give only one of them.")
    if options.map and not options.model:
        raise EcgError("--map names a model's classes: give --model too.")
    Workers(**_workers(options)).start()  # they import the package while this process does
    _check_results(options.out)
    model, labels = options.model and chosen_model(options), _label_map(options.map)
    cohort, test = _load(options), _test_data(options)
    if model:
        results = ecglib.validate(cohort, model, labels=labels, **_scoring(options, "specificity"))
    else:
        given = _scoring(options, "specificity methods repeats add_to")
        results = ecglib.compare(cohort, test_cohort=test, **given)
    _report(results, options.out)


def _report(results: Any, folder: str | None) -> None:
    if folder:
        results.write(folder)
    print(results)
    if folder:
        print(f"The tables and figures are on {Path(folder, 'results.html')}", file=sys.stderr)


def fetch(options: Namespace) -> None:
    wanted = Options(**pick(options, "rate patients seed"), verify=True)
    cohort = SOURCES[options.database].load().named(wanted)
    print(f"{cohort.summary()} are here and match their checksums: {cohort.description}.")


def train(options: Namespace) -> None:
    _check_model_file(options)
    cohort, test = _load(options), _test_data(options)
    model = ecglib.train(cohort, test_cohort=test, **_scoring(options, "methods"))
    ecglib.save_model(model, options.out)
    print(model)


def recalibrate(options: Namespace) -> None:
    _check_model_file(options)
    _check_results(options.results)
    model, labels = chosen_model(options), _label_map(options.map)
    given = _scoring(options, "specificity sensitivity")
    new, results = ecglib.recalibrate(_load(options), model, labels=labels, **given)
    ecglib.save_model(new, options.out)
    _report(results, options.results)
    print(f"\n{new!r}")


def features(options: Namespace) -> None:
    from ecglib.evaluation.transformer import write_features

    task = _load(options).task(options.task)
    for path in write_features(task, options.methods, expanded(options.out), **_workers(options)):
        print(path)


def cache(options: Namespace) -> None:
    from ecglib._util.cache import cache_folder, cache_size, clear_cache

    entries, size = cache_size()
    if options.clear:
        clear_cache()
    state = "deleted" if options.clear else "`ecgbook cache --clear` deletes them"
    print(f"{cache_folder()}: {entries:,} entries, {size / 1e6:,.1f} MB; {state}.")
