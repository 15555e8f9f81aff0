"""What the chapter `ledger` shows, from the rows of `read_ledger`."""

from html import escape

import pandas as pd

from ecglib._util.csvfile import write_csv
from ecglib.chapters.chapter import Chapter
from ecglib.chapters.ledger import figures
from ecglib.chapters.ledger.claims import COLUMNS, read_ledger
from ecglib.chapters.ledger.rule import outcome
from ecglib.chapters.ledger.verdicts import (
    CAPTION,
    CLAIM,
    OURS,
    SHUFFLED,
    UNSEEN,
    VERDICTS,
    five_rows,
    kind_counts,
)
from ecglib.display import show
from ecglib.display.page import emit, numbered
from ecglib.methods.registry import REGISTRY

_KINDS = {"result": "results", "check": "checks", "quoted": "quoted figures"}
# A verdict is too long for a column, so it takes a line of its own, and a phone gets one card
# for each paper. The style travels with the table, which JupyterLab shows too.
_STYLE = """<style>
table.ecg-verdicts, table.ecg-verdicts > * {display:block !important;width:100% !important}
table.ecg-verdicts tr {display:grid;grid-template-columns:repeat(5,1fr);border-top:1px solid #8886}
table.ecg-verdicts :is(th, td) {text-align:left !important;max-width:none !important;border:0}
table.ecg-verdicts tr > :last-child {grid-column:1/-1}
table.ecg-verdicts thead tr > :last-child {position:absolute;clip-path:inset(50%)}
@media (max-width:700px) {
  table.ecg-verdicts thead {display:none !important}
  table.ecg-verdicts tr {grid-template-columns:1fr 1fr}
  table.ecg-verdicts tbody th {grid-column:1/-1}
  table.ecg-verdicts td[data-title]::before {content:attr(data-title);display:block;opacity:.75}
}</style>"""


def gather(chapter: Chapter) -> pd.DataFrame:
    """Read what the other notebooks left, and write the ledger's two files beside it."""
    ledger = read_ledger(chapter.results_dir or ".")
    if chapter.results_dir:
        write_csv(ledger[COLUMNS], chapter.results_dir / "ledger.csv")
        write_csv(five_rows(ledger), chapter.results_dir / VERDICTS)
    if ledger.query("kind == 'check' and method != 'beatshape'")["ours"].isna().all():
        show.note(
            "No companion's results were found. Run the five chapters and their companions with "
            "one `results_dir`, and then this one with the same, or build the book."
        )
    return ledger


def verdicts(chapter: Chapter, ledger: pd.DataFrame) -> None:
    rows, titles, lines = five_rows(ledger), (CLAIM, OURS, SHUFFLED, UNSEEN), []
    for row in rows.to_dict("records"):
        cells = "".join(f'<td data-title="{title}">{escape(row[title])}</td>' for title in titles)
        source = "" if row["our data"] == "–" else f" <i>Ours: {escape(row['our data'])}.</i>"
        lines.append(
            f'<tr><th scope="row">{row["authors"]} (<code>{row["method"]}</code>)</th>{cells}'
            f"<td><b>Verdict.</b> {escape(row['verdict'])}{source}</td></tr>"
        )
    head = "".join(f'<th scope="col">{title}</th>' for title in ("authors", *titles, "verdict"))
    caption = f"The five headlines. Each names its data, which may be a stored run's. {CAPTION}"
    emit(
        {
            "text/html": f'<figure class="ecg-table" style="margin:1em 0">{_STYLE}'
            f'{numbered("Table", caption)}<table class="ecg-verdicts mathjax_ignore">'
            f"<thead><tr>{head}</tr></thead><tbody>{''.join(lines)}</tbody></table></figure>",
            "text/plain": f"Table: {caption}\n{rows.set_index('method').stack().to_string()}",
        }
    )
    if chapter.cohort.synthetic:
        show.note(
            "Synthetic data tests no claim about patients. The reference page has these five rows "
            "on real ECGs."
        )
    show.figure(
        figures.headlines(ledger),
        "The same headlines, drawn. A cross near the claim means that the protocol gives such a "
        "score even when there is nothing to find: by a leak, or by calling everyone ill."
        + (
            " Ours are on synthetic data, unless the table says otherwise."
            * chapter.cohort.synthetic
        ),
        "For each headline figure, the claim beside our three scores with their intervals.",
    )


def counts(ledger: pd.DataFrame) -> None:
    by_kind, sentences = kind_counts(ledger), []
    for kind, title in _KINDS.items():
        total = by_kind.loc[kind].sum()
        parts = ", ".join(f"{status} {count}" for status, count in total.items() if count)
        sentences.append(f"- **{total.sum()} {title}:** {parts}.")
    show.say("\n".join(sentences))
    results = ledger.query("kind == 'result'")
    outcomes = results["status"].map(outcome)
    reproduced = results[outcomes == "reproduced"]
    simulated = reproduced["item"].str.startswith("Simulation")
    by_method = reproduced.loc[~simulated, "method"].value_counts()
    if len(reproduced):
        show.say(
            f"Of the {len(reproduced)} results that are reproduced, {simulated.sum()} are on a "
            "paper's synthetic signals. Tripathy and Dandapat, whose tests treat the blocks of one "
            f"record as independent, have {by_method.get('bispectrum', 0)}. Maharaj and Alonso, "
            f"who select features on the test patients too, have {by_method.get('variance', 0)}."
        )
    if (outcomes == "differs").any():
        lower = results["status"].str.startswith("differs: lower").sum()
        show.say(
            f"Of the {(outcomes == 'differs').sum()} that differ, ours is the lower in {lower}."
        )
    show.figure(
        figures.status_bars(by_kind.loc["result"].rename(lambda name: REGISTRY[name].authors)),
        "The status of each paper's results, without its checks and quotations. The cells of one "
        "table come from the same patients, and a figure that a paper prints twice is counted "
        "twice: read the shares as a summary, not as a vote.",
        "One bar for each paper, divided by the status of its results.",
    )
    show.table(by_kind, "The number of figures with each status, by kind.")


def scatter(ledger: pd.DataFrame) -> None:
    results = ledger.query("kind == 'result'")
    show.sweep(
        lambda paper: figures.against_papers(
            results[results["method"] == paper], REGISTRY[paper].authors
        ),
        "Every result that is a share, against the paper's. Vertical lines are our 95% intervals.",
        "A scatter plot of our figures against the paper's, marked by status.",
        paper={REGISTRY[name].authors: name for name in results["method"].unique()},
    )


def every_figure(ledger: pd.DataFrame, method: str) -> None:
    """A table for each kind of figure in one paper, with the headline first."""
    own = ledger[ledger["method"] == method].sort_values("headline", ascending=False, kind="stable")
    for kind, title in _KINDS.items():
        if (rows := own[own["kind"] == kind]).empty:
            continue
        table, notes = figures.readable(rows)
        table.loc[rows["headline"].to_numpy(), "figure"] += " (the headline)"
        # The status comes second, so that a phone shows it without scrolling.
        show.table(
            table[["figure", "status", "paper", "ours", "note"]],
            f"The {title} of [{REGISTRY[method].authors}]({method}.ipynb), and "
            f"[ours]({method}_experiments.ipynb).",
        )
        if notes:
            show.say("\n".join(f"{n}. {show.text(note)}" for n, note in enumerate(notes, 1)))
