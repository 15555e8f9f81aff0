"""What the chapter `leakage` shows of each experiment."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ecglib.chapters import parameters
from ecglib.chapters.chapter import Chapter, banner, load_cohort, most_patients
from ecglib.chapters.leakage import figures
from ecglib.chapters.leakage.experiments import across
from ecglib.chapters.ledger.claims import paper_figure
from ecglib.chapters.ledger.headlines import PAPERS, as_published, headline_claims
from ecglib.chapters.ledger.report import protocol_in_words
from ecglib.datasets.cohort import Cohort
from ecglib.datasets.tasks import Task
from ecglib.display import show
from ecglib.errors import Unsupported
from ecglib.evaluation import common_ground
from ecglib.evaluation.predictions import Estimate, Predictions
from ecglib.evaluation.study import Study
from ecglib.labels import in_words
from ecglib.methods.base import Method
from ecglib.methods.registry import REGISTRY

METRIC = "balanced_accuracy"
_BASELINE = "demographics"
_SENSITIVITIES = {
    "beatshape": "Table 2: {} sensitivity, TDm",
    "bispectrum": "Table 3: selected, SVM, {}",
}


def claimed(name: str) -> float:
    """A paper's balanced accuracy: the mean of the sensitivities that it prints."""
    if name in _SENSITIVITIES:
        items = [_SENSITIVITIES[name].format(label) for label in PAPERS[name].classes]
    else:
        items = [item for item, _ in headline_claims(name).values()]
    return float(np.mean([paper_figure(name, item) for item in items]))


@dataclass
class Findings:
    """The chapter's cohorts, and the sentences that its experiments leave for the take-aways."""

    chapter: Chapter
    other: Cohort | None = None
    sentences: dict[str, str] = field(default_factory=dict)
    _unseen: dict[tuple[str, str], Predictions] = field(default_factory=dict)

    @classmethod
    def of(cls, chapter: Chapter, test_data: object) -> "Findings":
        """Load the second cohort, if the parameter `test_data` names one."""
        if not (source := parameters.text("test_data", test_data)):
            show.note(
                "**The test on another cohort was not run.** To train on one cohort and test on "
                "another, and the reverse, build with `--test-data`, or set `test_data` here."
            )
            return cls(chapter)
        other = load_cohort(source, chapter.seed, chapter.patients, chapter.rate, chapter.healthy)
        show.note(banner(other).replace("**Data:**", "**Test data:**"))
        return cls(chapter, other)

    def in_both_cohorts(self, task: Task) -> dict[str, Task]:
        """The task here and in the second cohort, with the classes that they share."""
        if self.other is None:
            raise Unsupported("No second cohort was given as test_data.")
        names = [self.chapter.cohort.name, self.other.name]
        most = most_patients(self.chapter.full, self.chapter.patients)
        tasks = common_ground(task, self.other.task(task.name).sample(most, self.chapter.seed))
        distinct = names if names[0] != names[1] else ["first cohort", "second cohort"]
        return dict(zip(distinct, tasks, strict=True))

    def unseen(self, method: Method, task: Task) -> Predictions:
        """A method on unseen patients. Two sections ask for some, and share the work."""
        if (key := (repr(method), repr(task))) not in self._unseen:
            self._unseen[key] = Study.of(method, task).unseen_patients(seed=self.chapter.seed)
        return self._unseen[key]

    def ladders(self, question: Task) -> None:
        """Each method from its paper's figure to unseen patients and another cohort."""
        changes, offered = [], self.chapter.cohort.tasks()
        for name, paper in PAPERS.items():
            own = paper.task in offered and not self.chapter.task_name
            with self.chapter.experiment(show.with_authors(name)):
                steps = self._ladder(name, self.chapter.task(paper.task) if own else question)
                change = steps["unseen patients"].value - steps["its protocol"].value
                changes.append(f"`{name}` {100 * change:+.0f}".replace("-", "−"))
        if changes:
            show.say(
                "From the paper's protocol to unseen patients, the score changes by these many "
                f"points: {', '.join(changes)}."
            )

    def _ladder(self, name: str, task: Task) -> dict[str, Estimate]:
        chapter, method = self.chapter, as_published(name, self.chapter.seed)
        trips: dict[str, tuple[str, Predictions]] = {}
        if self.other is not None:
            with chapter.experiment(f"{name} on another cohort"):
                (here, task), (there, theirs) = self.in_both_cohorts(task).items()
                trips = {
                    f"{here} → {there}": ("external", across(method, task, theirs)),
                    f"{there} → {here}": ("external-reversed", across(method, theirs, task)),
                }
        as_paper = REGISTRY[name].load("paper")(Study.of(method, task), chapter.seed, chapter.full)
        runs = {
            "its protocol": ("paper", as_paper),
            "unseen patients": ("patient", self.unseen(method, task)),
        } | trips
        for protocol, result in runs.values():
            chapter.save(result, name, protocol, task)
        steps = {step: result.estimate(METRIC) for step, (_, result) in runs.items()}
        drawn = {"the paper's figure": claimed(name), **steps}
        show.figure(
            figures.ladder(
                drawn if trips else {**drawn, "another cohort": None},
                name,
                show.with_authors(name),
                figures.chance(task),
            ),
            f"[{REGISTRY[name].authors}]({name}.ipynb), with 95% intervals. Our classes: "
            f"{show.text(', '.join(map(in_words, task.classes)))}. **Its protocol.** "
            f"{show.text(protocol_in_words(name))}",
            f"The balanced accuracy of {name} at each step, from its paper's figure downwards.",
        )
        return steps

    def matching(self, runs: Mapping[str, Predictions], question: Task, matched: Task) -> None:
        scores = {}
        for name, everyone in runs.items():
            pairs = everyone.where(everyone.frame["patient"].isin(matched.patients))
            self.chapter.save(pairs, name, "age-matched", question)
            scores[name] = {"everyone": everyone.estimate(), "matched by age": pairs.estimate()}
        show.figure(
            figures.before_and_after(scores, "AUC on unseen patients"),
            "Each method in its default form, with 95% intervals. The last row, which knows only "
            "age and sex, shows what the matching left: small gaps in age, and any imbalance of "
            "sex. Matching also makes the sample smaller, and the intervals wider.",
            "For each method, its AUC on all patients and on the pairs matched by age.",
        )
        if self.chapter.cohort.synthetic:
            show.note(
                "Simulated hearts do not age, so here only the last row has anything to lose."
            )
        with suppress(KeyError):
            before, after = scores.pop(_BASELINE).values()
            kept = [
                f"`{name}`" for name, pair in scores.items() if pair["matched by age"].low > 0.5
            ]
            self.sentences["age"] = (
                f"Matching takes the AUC of age and sex from {before.value:.2f} to "
                f"{after.value:.2f}. On the pairs, the interval lies above chance for "
                f"{', '.join(kept) or 'no method'}."
            )

    def travel(self, methods: Mapping[str, Method], question: Task) -> None:
        """Each method trained at home and elsewhere, on each of the two cohorts."""
        tasks = self.in_both_cohorts(question)
        here, there = tasks
        slowest = min(record.fs for task in tasks.values() for record in task.records)
        runs: dict[str, dict[str, dict[str, Predictions]]] = {there: {}, here: {}}
        for name, method in methods.items():
            with self.chapter.experiment(f"{name} on another cohort"):
                for tested, source in [(there, here), (here, there)]:
                    home = Study.of(method, tasks[tested], rate=slowest)
                    runs[tested][name] = {
                        f"trained on {tested}": home.unseen_patients(seed=self.chapter.seed),
                        f"trained on {source}": across(method, tasks[source], tasks[tested]),
                    }

        def draw(tested_on: str, score: str) -> Figure:
            scores = {
                name: {how: result.estimate(score) for how, result in pair.items()}
                for name, pair in runs[tested_on].items()
            }
            if score == "auc":
                return figures.before_and_after(scores, f"AUC on {tested_on}")
            chance = figures.chance(tasks[tested_on])
            return figures.before_and_after(scores, f"balanced accuracy on {tested_on}", chance)

        sizes = "; ".join(f"{name}, {len(set(task.patients))}" for name, task in tasks.items())
        show.sweep(
            draw,
            "The same test patients, scored by models from their own cohort and from the other. "
            "Each method is in its default form, at the lower of the two sampling rates. Patients: "
            f"{show.text(sizes)}. The larger gives more to learn from, which can hide a loss.",
            "For each method, two scores with intervals: trained at home and trained elsewhere.",
            tested_on=list(runs),
            score={"AUC": "auc", "balanced accuracy": METRIC},
        )
        for tested, results in runs.items():
            if pairs := [pair.values() for name, pair in results.items() if name != _BASELINE]:
                at_home, away = np.mean([[run.value() for run in pair] for pair in pairs], axis=0)
                self.sentences[tested] = (
                    f"On {show.text(tested)}, the methods' mean AUC is {at_home:.2f} when trained "
                    f"there, and {away:.2f} when trained on the other cohort."
                )

    def on_shuffled_labels(self, scores: pd.DataFrame) -> None:
        """Keep the means of a leaky and a sound way, the two columns, for the take-aways."""
        means = " and ".join(f"{mean:.0%} with {way}" for way, mean in scores.mean().items())
        self.sentences[scores.columns[0]] = f"Shuffled labels score {means}."

    def take_aways(self) -> None:
        found = "\n".join(f"- {sentence}" for sentence in self.sentences.values())
        show.say(found or "This data supports none of the experiments.")


def neighbours(distances: pd.DataFrame, study: Study) -> None:
    twins = (distances["same patient"] < distances["another patient"]).mean()
    show.figure(
        figures.neighbours(distances),
        f"For {twins:.0%} of the blocks, the nearest other block is from the same patient, though "
        f"there are {len(set(study.patients))} patients to choose from.",
        "Histograms of the distance to the nearest block of the same and of another patient.",
    )


def ages(question: Task, matched: Task, years: float) -> None:
    show.figure(
        figures.age_histograms({"everyone": question, "matched by age": matched}),
        f"Ages before and after matching: {len(matched.records) // 2} pairs, each at most "
        f"{years:g} years apart.",
        "Histograms of age for each class, for all patients and for the matched ones.",
    )
