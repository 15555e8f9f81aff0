"""The commands that take a cohort."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import ecglib
from ecglib._util.storage import require_writable
from ecglib.commands.options import COHORT, DATA, add_command, chosen_model, pick, workers
from ecglib.datasets.registry import SOURCES, Options
from ecglib.errors import EcgError


def declare(commands: Any) -> None:
    def on_data(run: Any, purpose: str, options: str, out: str, what: str) -> Any:
        added = add_command(commands, run, purpose, f"{COHORT} {options}")
        added.add_argument("--data", required=True, help=DATA)
        added.add_argument("--out", required=out == "MODEL", metavar=out, help=what)
        return added

    parser = on_data(
        compare,
        "compare methods, or score a saved model",
        "--protocol --test-data --model --map --specificity",
        "DIR",
        "write the result files here",
    )
    parser.add_argument(
        "--repeats", type=int, default=3, metavar="N", help="deal the folds N times (default: 3)"
    )

    parser = add_command(
        commands, fetch, "download a database, or check and mend it", "--patients --rate --seed"
    )
    parser.add_argument("database", choices=[name for name in SOURCES if SOURCES[name].downloads])

    on_data(train, "fit methods and save them", "--protocol --test-data", "MODEL", "the file")

    parser = add_command(commands, features, "write each method's feature table as CSV", COHORT)
    parser.add_argument("--data", required=True, help=DATA)
    parser.add_argument("--out", required=True, metavar="DIR")

    parser = add_command(commands, cache, "show the feature cache's place and size")
    parser.add_argument("--clear", action="store_true", help="delete it; downloads stay")


def _load(data: str | None, options: Namespace) -> Any:
    if data is None:
        return None
    return ecglib.load(data, **pick(options, "rate patients seed healthy"))


def _label_map(pairs: list[str] | None) -> dict[str, str]:
    if wrong := [pair for pair in pairs or [] if "=" not in pair]:
        raise EcgError(f"--map {wrong[0]}: write it as LABEL=CLASS, such as --map infarct=MI.")
    return {pair.rpartition("=")[0]: pair.rpartition("=")[2] for pair in pairs or []}


def compare(options: Namespace) -> None:
    if options.model and options.test_data:
        raise EcgError("--model fits nothing, so give the cohort to score as --data alone.")
    if options.map and not options.model:
        raise EcgError("--map names a model's classes: give --model too.")
    if options.out:
        require_writable(Path(options.out) / "scores.csv")
    shared = pick(options, "task protocol seed specificity") | workers(options)
    if options.model:
        model, labels = chosen_model(options), _label_map(options.map)
        results = ecglib.validate(_load(options.data, options), model, labels=labels, **shared)
    else:
        cohort, test = _load(options.data, options), _load(options.test_data, options)
        shared |= pick(options, "methods repeats")
        results = ecglib.compare(cohort, test_cohort=test, **shared)
    if options.out:
        results.write(options.out)
    print(results)


def fetch(options: Namespace) -> None:
    wanted = Options(**pick(options, "rate patients seed"), verify=True)
    cohort = SOURCES[options.database].load().named(wanted)
    print(f"{cohort.summary()} are here and match their checksums: {cohort.description}.")


def train(options: Namespace) -> None:
    require_writable(Path(options.out))
    model = ecglib.train(
        _load(options.data, options),
        test_cohort=_load(options.test_data, options),
        **pick(options, "task methods protocol seed"),
        **workers(options),
    )
    ecglib.save_model(model, options.out)
    print(model)


def features(options: Namespace) -> None:
    from ecglib.evaluation.export import write_features

    require_writable(Path(options.out) / "excluded.csv")
    task = _load(options.data, options).task(options.task)
    for path in write_features(task, options.methods, Path(options.out), **workers(options)):
        print(path)


def cache(options: Namespace) -> None:
    from ecglib.evaluation.cache import cache_folder, cache_size, clear_cache

    entries, size = cache_size()
    if options.clear:
        clear_cache()
    state = "deleted" if options.clear else "`ecgbook cache --clear` deletes them"
    print(f"{cache_folder()}: {entries:,} entries, {size / 1e6:,.1f} MB; {state}.")
