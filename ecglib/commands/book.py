"""The commands that run notebooks."""

from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ecglib.commands.options import COHORT, DATA, add_command, pick


def declare(commands: Any) -> None:
    shared = dict.fromkeys(f"{COHORT} --test-data --different-patients --leads --full".split())
    parser = add_command(commands, build, "run every notebook and build the site", " ".join(shared))
    parser.add_argument("--data", default="synthetic", help=f"{DATA} (default: synthetic)")
    parser.add_argument("--out", default="_build", metavar="DIR", help="default: _build")

    parser = add_command(commands, run, "run one notebook with checked parameters")
    parser.add_argument("chapter", help="a chapter's name, such as variance")
    parser.add_argument(
        "-p", nargs=2, action="append", default=[], metavar=("NAME", "VALUE"), help="a parameter"
    )
    parser.add_argument("--out", required=True, metavar="FILE", help="an .ipynb or .html file")

    parser = add_command(commands, lab, "open the notebooks in JupyterLab")
    parser.add_argument(
        "folder", nargs="?", metavar="DIR", help="copy them here; overwrites nothing"
    )
    parser.add_argument("--no-solutions", action="store_true", help="leave the solutions out")
    parser.add_argument("--no-launch", action="store_true", help="only make the copy")
    parser.epilog = "Options after -- go to JupyterLab, as in: ecgbook lab -- --port 8899"


def split_jupyter_options(arguments: Sequence[str]) -> tuple[list[str], list[str]]:
    """The arguments that are ours, and those after ``lab … --``, which argparse would misread."""
    listed = list(arguments)
    if listed[:1] != ["lab"] or "--" not in listed:
        return listed, []
    return listed[: listed.index("--")], listed[listed.index("--") + 1 :]


def build(options: Namespace) -> None:
    from ecglib.publish.build import build as build_book

    names = "full seed task patients rate healthy test_data methods leads jobs scheduler"
    names += " different_patients"
    given = {name: value for name, value in pick(options, names).items() if value is not None}
    build_book(options.data, Path(options.out), **given)
    print(f"The book is at {Path(options.out) / 'html' / 'index.html'}")


def run(options: Namespace) -> None:
    from ecglib.publish.run import run_chapter

    run_chapter(options.chapter, dict(options.p), Path(options.out))


def lab(options: Namespace) -> None:
    from ecglib.publish.lab import open_lab

    folder = Path(options.folder) if options.folder else None
    jupyter = getattr(options, "jupyter", [])
    open_lab(folder, not options.no_solutions, not options.no_launch, jupyter)
