"""Several methods' results side by side, in pictures and in words."""

import math
from collections.abc import Iterable, Mapping

from matplotlib.figure import Figure

from ecglib._util.style import label, subplots
from ecglib.display.page import text
from ecglib.display.scoreplots import confusion, scores
from ecglib.evaluation.choosing import BASELINE
from ecglib.evaluation.predictions import Predictions

Runs = Mapping[str, Predictions]
#: What a cardiologist measures, with no wavelet, under the same learner as `fusion`.
NO_WAVELETS = "fusion(ideas=[waves])"


def ranked(runs: Runs) -> list[str]:
    """The methods from the highest AUC down, without the baseline."""
    return sorted(runs.keys() - {BASELINE}, key=lambda name: (-runs[name].value("auc"), name))


def aucs(runs: Runs) -> Figure:
    """Each method's AUC with its interval, the best on top and the baseline last."""
    order = [*ranked(runs), BASELINE] if BASELINE in runs else ranked(runs)
    estimates = {name: runs[name].estimate("auc") for name in order}
    figure = scores(estimates, "AUC, with its 95% interval (0.5 is chance)", reference=0.5)
    figure.axes[0].set_xlim(min(0.48, *(e.low - 0.02 for e in estimates.values())), 1.01)
    return figure


def gaps(runs: Runs, rival: str) -> Figure:
    """Each other method's AUC less the rival's, on the same resampled patients."""
    differences = {name: run.minus(runs[rival]) for name, run in runs.items() if name != rival}
    figure = scores(differences, f"AUC minus that of {label(rival)}", reference=0)
    reach = 1.1 * max(max(-gap.low, gap.high, 0.01) for gap in differences.values())
    figure.axes[0].set_xlim(-reach, reach)
    return figure


def confusions(runs: Runs) -> Figure:
    """A confusion matrix to each method."""
    classes = len(next(iter(runs.values())).classes)
    across = 3 if classes < 4 else 2
    down = math.ceil(len(runs) / across)
    height = down * min(1.4 + 0.3 * classes, 3.6)
    figure, grid = subplots(down, across, height=height, squeeze=False)
    for axes, (name, run) in zip(grid.flat, runs.items(), strict=False):
        confusion(run, axes)
        axes.set(title=label(name), xlabel="", ylabel="")
    for axes in grid.flat[len(runs) :]:
        axes.set_visible(False)
    figure.supxlabel("predicted")
    figure.supylabel("true class")
    return figure


def listed(names: Iterable[str]) -> str:
    """Names as Markdown: "*a*, *b* and *c*"."""
    words = ("fusion without wavelets" if name == NO_WAVELETS else name for name in names)
    *others, last = (f"*{text(word)}*" for word in words)
    return f"{', '.join(others)} and {last}" if others else last


def standing(runs: Runs) -> str:
    """Markdown on who leads and who beats the baseline, claiming only what the intervals allow."""
    best, *others = order = ranked(runs)
    said = [f"{listed([best])} has the highest AUC, {runs[best].estimate('auc'):.2f}."]
    if level := [name for name in others if runs[best].minus(runs[name]).low <= 0]:
        said.append(f"Its lead over {listed(level)} may be chance.")
    elif others:
        said.append("Its lead over each of the others is beyond chance.")
    ahead = [name for name in order if runs[name].minus(runs[BASELINE]).low > 0]
    verdict = listed(ahead) if ahead else "no method"
    said.append(
        f"Age and sex alone reach {runs[BASELINE].estimate('auc'):.2f}, and {verdict} clearly "
        f"{'do' if len(ahead) > 1 else 'does'} better."
    )
    return " ".join(said)
