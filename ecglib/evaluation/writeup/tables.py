"""The main table, as text cells, LaTeX and Markdown."""

import re
import unicodedata
from collections.abc import Iterator

import pandas as pd

from ecglib.evaluation.intervals import Estimate
from ecglib.evaluation.resulttables import ResultTables

TITLES = {
    "auc": "AUC",
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    "ppv": "PPV",
    "npv": "NPV",
    "f1": "F1",
    "average_precision": "AP",
    "brier": "Brier",
}
KEY = (
    "AUC: area under the ROC curve. PPV, NPV: positive and negative predictive value, at this "
    "cohort's mix of classes. AP: average precision. A lower Brier score is better."
)
_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "–": "--",
    "−": "$-$",
}
_PRINTS_IN_LATEX = re.compile(r"[ -~À-ÏÑ-ÖØ-Ýß-ïñ-öø-ýÿ]")


def digits(results: ResultTables) -> int:
    """A third decimal means something only with a thousand patients."""
    return 3 if max(run.frame["patient"].nunique() for run in results.runs.values()) >= 1000 else 2


def caption(results: ResultTables) -> str:
    return " ".join([results.heading(), *results.gains_in_words(), KEY])


def groups(results: ResultTables) -> Iterator[tuple[str, pd.DataFrame]]:
    """The estimates of each task and protocol, by method, under a title."""
    table = results.table(list(TITLES))
    for (task, protocol), rows in table.groupby(["task", "protocol"], sort=False):
        sizes = " to ".join(f"{n:,}" for n in sorted({*rows["patients"].agg(["min", "max"])}))
        estimates = rows.set_index("method")[list(TITLES)].rename(columns=TITLES)
        yield f"Task {task}, protocol {protocol}, {sizes} patients", estimates


def escape_markdown(text: object) -> str:
    return re.sub(r"([\\`*_\[\]<>|&$~])", r"\\\1", " ".join(str(text).split()))


def markdown(results: ResultTables) -> str:
    """The main table."""
    lines, spec = [escape_markdown(caption(results))], f".{digits(results)}f"
    for title, table in groups(results):
        cells = table.map(lambda estimate: format(estimate, spec)).itertuples()
        rows = [["Method", *table.columns], ["---"] * (1 + len(TITLES)), *cells]
        lines += ["", f"**{escape_markdown(title)}**", ""]
        lines += [f"| {' | '.join(map(escape_markdown, row))} |" for row in rows]
    return "\n".join(lines) + "\n"


def escape_latex(text: object) -> str:
    """Text that plain pdfLaTeX prints. What it has no letter for is written as [U+4E2D]."""

    def written(character: str) -> str:
        if character in _LATEX or _PRINTS_IN_LATEX.match(character):
            return _LATEX.get(character, character)
        bare = unicodedata.normalize("NFKD", character)[0]
        return bare if bare.isascii() and bare.isalnum() else f"[U+{ord(character):04X}]"

    return "".join(map(written, unicodedata.normalize("NFC", " ".join(str(text).split()))))


def _latex_cell(estimate: Estimate, places: int) -> str:
    if pd.isna(estimate.value):
        return "--"
    value, low, high = (f"{number:.{places}f}" for number in estimate)
    lines = rf"{value}\\\scriptsize {low}--{high}"
    return r"\begin{tabular}[t]{@{}c@{}}" + lines + r"\end{tabular}"


def latex(results: ResultTables) -> str:
    """The main table, as a table environment for each task and protocol. It needs no package."""
    places, lines = digits(results), []
    for title, table in groups(results):
        lines += [
            r"\begin{table}[htbp]",
            rf"\caption{{{escape_latex(f'{title}. {caption(results)}')}}}",
            r"\medskip\centering\footnotesize\setlength{\tabcolsep}{3pt}",
            r"\renewcommand{\arraystretch}{1.15}",
            r"\makebox[\linewidth]{%",
            rf"\begin{{tabular}}{{@{{}}p{{7.5em}}{'c' * len(TITLES)}@{{}}}}",
            r"\hline",
            " & ".join(["Method", "AUC", "Sens.", "Spec.", *table.columns[3:]]) + r" \\",
            r"\hline",
        ]
        for name, *estimates in table.itertuples():
            breakable = re.sub(r"([(=])", r"\1\\hspace{0pt}", escape_latex(name))
            cells = [rf"\raggedright {breakable}", *(_latex_cell(e, places) for e in estimates)]
            lines.append("\n  & ".join(cells) + r" \\")
        lines += [r"\hline", r"\end{tabular}}", r"\end{table}"]
    return "\n".join(lines) + "\n"


def latex_file(results: ResultTables) -> str:
    """`latex`, between lines that make it a document if it is not already inside one."""
    opening = r"""% Compiles on its own, and with \input in a paper.
\expandafter\ifx\csname @nodocument\endcsname\relax \def\afterecgtable{}\else
\documentclass{article}\def\afterecgtable{\end{document}}\begin{document}\fi
"""
    return f"{opening}{latex(results)}\\afterecgtable\n"
