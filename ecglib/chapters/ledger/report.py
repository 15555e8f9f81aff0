"""A paper's headline on its story's page."""

from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

import numpy as np

from ecglib.chapters.ledger.claims import ClaimSheet
from ecglib.chapters.ledger.headlines import PAPERS, Headline, as_published, mismatch
from ecglib.chapters.ledger.verdicts import CAPTION, beside, verdict
from ecglib.datasets.tasks import Task
from ecglib.display import show
from ecglib.errors import Declined, Unsupported
from ecglib.evaluation.predictions import Predictions
from ecglib.evaluation.study import Study
from ecglib.labels import in_words
from ecglib.methods.registry import REGISTRY

if TYPE_CHECKING:
    from ecglib.chapters.chapter import Chapter

#: The paper's sensitivities are fractions of 368 and 460 blocks, from 16 and 20 records.
BLOCKS_A_RECORD = 23


@dataclass(frozen=True)
class HeadlineReport:
    """`unseen` scores the story's own study. `sentence` is the verdict, in Markdown."""

    unseen: Predictions
    sentence: str
    runs: Headline | None = None

    def _ipython_display_(self) -> None:
        """It has shown itself already, so it may end a cell."""


def paper_task(chapter: "Chapter", name: str) -> Task:
    """The chapter's task that is nearest to a paper's question."""
    task = chapter.task(PAPERS[name].task)
    if len(PAPERS[name].classes) > 2:
        return task
    from ecglib.chapters.crosswavelet.experiments import two_classes

    return two_classes(task)


def protocol_in_words(name: str) -> str:
    return import_module(f"ecglib.methods.{name}.paper").DESCRIPTION


def short_records(study: Study) -> str:
    """How many blocks a record of each class holds, beside the paper's."""
    blocks = np.bincount(study.table.owner)
    held = ", ".join(
        f"{np.median(blocks[study.labels == name]):g} for {in_words(name)}"
        for name in study.task.classes
    )
    return (
        f"The paper's figures imply {BLOCKS_A_RECORD} blocks a record; our median is {held}. "
        "The fewer its blocks, the less a class gains from splitting them."
    )


def report_headline(
    chapter: "Chapter", sheet: ClaimSheet, study: Study, unseen: Predictions | None
) -> HeadlineReport:
    """See `Chapter.headline`."""
    name, seed = sheet.method, chapter.seed
    unseen = unseen or study.unseen_patients(seed=seed)
    chapter.save(unseen, task=study.task)
    try:
        published = Study.of(as_published(name, seed), paper_task(chapter, name))
        same = _settings(published) == _settings(study)
        runs = Headline.of(published, seed, chapter.full, unseen if same else None)
    except (Unsupported, Declined) as reason:
        chapter.untestable("", str(reason))
        sentence = f"**The paper's headline: not run on this data.** {show.text(reason)}"
        show.note(sentence)
        return HeadlineReport(unseen, sentence)
    with chapter.experiment("The paper's protocol with these settings"):
        own = runs.paper if same else REGISTRY[name].load("paper")(study, seed, chapter.full)
        chapter.save(own, protocol="paper", task=study.task)

    sheet.mismatch = mismatch(name, published.task, published.table.rate)
    remark = short_records(published) if name == "bispectrum" else ""
    rows = runs.record(sheet, chapter.cohort.description, remark)
    show.table(
        beside(rows),
        f"The headline of {REGISTRY[name].authors} ({PAPERS[name].question}) beside ours on "
        f"{show.text(rows['data'].iloc[0])}, with the paper's features and classifier"
        f"{'' if same else ', whatever the settings above'}. **Their protocol.** "
        f"{show.text(protocol_in_words(name))} {CAPTION} {PAPERS[name].note}",
    )
    sentence = show.text(verdict(rows))
    show.say(f"{sentence} {show.text(remark)}".strip())
    return HeadlineReport(unseen, sentence, runs)


def _settings(study: Study) -> tuple[object, ...]:
    # A notebook's parameters arrive as lists where a method's defaults are tuples.
    given = study.method.get_params()
    values = {key: tuple(v) if isinstance(v, list) else v for key, v in given.items()}
    return repr(values), [record.name for record in study.task.records]
