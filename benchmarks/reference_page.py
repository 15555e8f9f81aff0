"""The results pages, their index and the README's findings, written from the stored figures."""

import re
from pathlib import Path

from benchmarks.pages import replaced
from benchmarks.reference_figures import (
    FIGURES,
    NOTICE,
    RESULTS,
    page_of,
    scores,
    stored,
    studies,
)
from benchmarks.reference_runs import NO_WAVELETS, PAPERS_AT_100_HZ
from benchmarks.studies import methods, representations
from ecglib._util.style import png

INDEX, README = FIGURES.with_suffix(".md"), Path(__file__).parent.parent / "README.md"
#: The index's groups of pages. A page that is in none joins the last.
GROUPS = {
    "The five papers": ("claims", "methods", "confounders", "rates", "dechazal"),
    "What wavelets are good for": ("representations", "fusion", "form", "denoising", "compression"),
    "Reading an ECG": ("reading", "beats", "hospital", "waves", "artefacts"),
    "About these figures": ("coverage", "commands"),
}


def findings() -> str:
    """Three sentences for the README and the front page."""
    blocks = next(row for row in stored("ptb")["verdicts"] if row["method"] == "bispectrum")
    mixed, unseen = (
        re.findall(r"\d+%", blocks[key])[0]
        for key in ("ours, under their protocol", "on unseen patients")
    )
    aucs, count = scores("whole-mi"), representations.counts()
    best = max(aucs[name].value for name in PAPERS_AT_100_HZ)
    return f"""\
- **Published accuracies shrink on new patients:** one paper's method is right {mixed} of the time
  when the same patients are used to train and to test it, and {unseen} on patients it has not seen.
- **The papers' methods work, but ordinary measurements work better:** the best of them finds heart
  attacks with an AUC of {best:.2f}, and a stronger learner on the waves' heights and widths reaches
  {aucs[NO_WAVELETS].value:.2f}.
- **For diagnosis, wavelets are not the best features:** in {sum(count.values())} tests with
  the same learner,
  the best wavelet features beat the best others in {count["ahead"] or "none"},
  tie in {count["level"]} and lose in {count["behind"]}."""


def index() -> str:
    lines = {name: f"- [{study.QUESTION}](results/{name}.md)" for name, study in studies().items()}
    groups = [
        "\n".join([f"## {title}\n", *(lines.pop(name) for name in names if name in lines)])
        for title, names in GROUPS.items()
    ]
    body = "\n".join(["\n\n".join(groups), *lines.values()])
    return f"""{NOTICE}

# Results on real ECGs

These pages report runs on real patients, whatever data the rest of this site was built on. Most use
PTB-XL, a public database of {stored("whole-mi")["data"]["records"]:,} hospital ECGs.
The usual score is the AUC: the chance that an ill patient gets a higher score than a healthy one,
so 0.5 is guessing and 1 is perfect. Brackets hold 95% intervals.

<!-- headline -->
{findings()}
<!-- /headline -->

Each finding has limits: see [the claims](results/claims.md), [the methods](results/methods.md) and
[the representations](results/representations.md).

{body}
"""


def pictures() -> dict[Path, bytes]:
    """The front page's image."""
    return {FIGURES / "headline.png": png(methods.picture())}


def pages() -> dict[Path, str]:
    """The text that each page should have."""
    picture = (
        "![The AUC of each method on unseen patients of PTB-XL, with its 95% interval.]"
        "(book/reference/headline.png)"
    )
    written = {RESULTS / f"{name}.md": page_of(study) for name, study in studies().items()}
    summary = replaced(README, "results", f"{picture}\n\n{findings()}")
    return written | {INDEX: index(), README: summary}
