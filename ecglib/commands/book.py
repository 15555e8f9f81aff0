"""The commands that run notebooks."""

from argparse import Namespace
from pathlib import Path


def build(options: Namespace) -> None:
    from ecglib.publish.build import build as build_book

    build_book(**{k: v for k, v in vars(options).items() if k not in ("function", "jupyter")})
    print(f"The book is at {Path(options.out, 'html', 'index.html')}")


def run(options: Namespace) -> None:
    from ecglib.publish.run import run_chapter

    run_chapter(options.chapter, dict(options.p), options.out)


def lab(options: Namespace) -> None:
    from ecglib.publish.lab import open_lab

    open_lab(
        options.folder or None, not options.no_solutions, not options.no_launch, options.jupyter
    )
