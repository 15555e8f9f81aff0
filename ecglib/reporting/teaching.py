"""The last part of a report: the verdicts of the papers' methods, or of the user's own model."""

from collections.abc import Mapping

import pandas as pd

from ecglib.display.page import image_html, inline_html
from ecglib.display.tables import formatted, with_authors
from ecglib.models.model import Model
from ecglib.reading.prediction import Verdict
from ecglib.reading.prediction import verdicts as verdicts_on
from ecglib.reading.result import Reading
from ecglib.record import Record
from ecglib.reporting import verdicts
from ecglib.reporting.markup import figure, table, tag


def other_verdicts(record: Record, model: Model, reading: Reading) -> str:
    """`reading` is that of the first page, which these verdicts may contradict."""
    found = verdicts_on(record, model)
    given = {name: verdict for name, verdict in found.items() if verdict.scores is not None}
    parts = [tag("h2", "For teaching: other models' verdicts")]
    if any(card.synthetic for card in model.cards.values()):
        caution = "The model learned from synthetic data. Its verdicts on real ECGs mean nothing."
        parts.append(tag("p", caution, "warning"))
    if given and reading.doubts:
        parts.append(tag("p", "The first page's warnings hold here too.", "warning"))
    if given:
        parts += [
            tag("p", _how_far_to_trust(given, model, reading.summary)),
            figure(
                _table(verdicts.summary(given, model).rename(index=with_authors)),
                "Each method's verdict, and its AUC on unseen patients (0.5 is chance).",
            ),
        ]
    parts += [
        tag("p", f"No verdict from {name}: the recording {verdict.declined}.")
        for name, verdict in found.items()
        if name not in given
    ]
    opening = f"<section{' class=page' * bool(given)}>{''.join(parts)}</section>"
    return opening + "".join(_method(name, given[name], model, record) for name in given)


def _how_far_to_trust(given: Mapping[str, Verdict], model: Model, summary: str) -> str:
    sentences = [
        "These verdicts show how each method works, and had no part in the first page. Do not "
        "rely on them: each must choose among the few classes that it was taught, so that "
        "“healthy” or “normal” means only unlike the others, and any other illness "
        "gets a wrong name."
    ]
    well = [name for name, said in given.items() if said.predicted == model.cards[name].healthy]
    ill = [name for name in given if name not in well and model.cards[name].healthy]
    if against := {"normal": ill, "abnormal": well}.get(summary):
        verb = "differs" if len(against) == 1 else "differ"
        sentences.append(
            f"Here {', '.join(against)} {verb} from the first page, which calls the ECG {summary}. "
            "The tables below say how often each is wrong."
        )
    return " ".join(sentences)


def _method(name: str, verdict: Verdict, model: Model, record: Record) -> str:
    method, card = model.methods[name], model.cards[name]
    picture = ""
    if drawn := verdicts.picture(method, record):
        image = image_html(drawn[0], f"What {name} sees in this ECG.")
        picture = f"<figure>{image}<figcaption>{inline_html(drawn[1])}</figcaption></figure>"
    errors = _table(verdicts.error_rates(card, method.multilabel_))
    about = " ".join([f"Trained on {card.data}.", card.credit, *card.limits()[:-1]])
    return (
        f"<section>{tag('h3', with_authors(name))}<p>{inline_html(verdicts.sentence(verdict))}</p>"
        f'<div class="halves">{picture}<div>'
        f"{figure(errors, f'How often {name} is wrong, with 95% intervals.')}"
        f"{tag('p', about, 'note')}</div></div></section>"
    )


def _table(frame: pd.DataFrame) -> str:
    return table(formatted(frame).itertuples(), ["", *frame.columns])
