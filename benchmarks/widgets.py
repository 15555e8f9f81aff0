"""Time the five method chapters as a reader runs them: ``python -m benchmarks.widgets [NAME…]``.

Each chapter's cells run once, then every menu and slider is moved, and one setting is scored.
Times are seconds of CPU. Run it twice for those with cached features.
"""

import io
import json
import os
import re
import sys
import time
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any
from unittest.mock import MagicMock, patch

import ipywidgets
from ipywidgets.widgets.widget import _instances

from ecglib.display.live import WIDGET

STORIES = ("variance", "crosswavelet", "highfrequency", "beatshape", "bispectrum")
NOTEBOOKS = Path(__file__).parents[1] / "notebooks"


def seconds(action: Callable[..., Any], *arguments: Any) -> float:
    start = time.process_time()
    action(*arguments)
    return round(time.process_time() - start, 2)


def run_all(name: str, outputs: list[dict[str, Any]]) -> None:
    cells, names = json.loads((NOTEBOOKS / f"{name}.ipynb").read_text("utf-8"))["cells"], {}
    keep = patch("IPython.display.display", lambda output, raw: outputs.append(output))
    with keep, redirect_stdout(io.StringIO()):
        for cell in cells:
            if cell["cell_type"] == "code":
                exec("".join(cell["source"]), names)


def move(control: Any) -> None:
    if isinstance(control, ipywidgets.IntSlider):
        control.value += 1 if control.value < control.max else -1
    else:
        control.index = (control.index + len(control.options) // 2) % len(control.options)


def operate(output: dict[str, Any]) -> str:
    widgets = [_instances[output[WIDGET]["model_id"]]]
    for widget in widgets:
        widgets += getattr(widget, "children", [])
    kinds = ipywidgets.Dropdown | ipywidgets.ToggleButtons | ipywidgets.IntSlider
    controls = [widget for widget in widgets if isinstance(widget, kinds)]
    captions = [w.value for w in widgets if isinstance(w, ipywidgets.HTMLMath)]
    title = re.sub("<[^>]*>", "", captions[0]) if captions else "Try your own settings."
    if not captions:
        if not controls:  # the button for uploads
            return ""
        move(controls[0])
        times = [seconds(w.click) for w in widgets if isinstance(w, ipywidgets.Button)]
    else:
        times = [seconds(move, control) for control in controls]
    failed = any("ecg-error" in w.value for w in widgets if isinstance(w, ipywidgets.HTML))
    return f"  {title[:50]:50} {times}{' with an error' * failed}"


@patch("IPython.display.DisplayHandle", MagicMock())  # a saved copy needs a kernel
def main(names: list[str]) -> None:
    os.environ.update(ECGLIB_LIVE="1", ECGLIB_PROGRESS="0")
    for name in names or STORIES:
        outputs: list[dict[str, Any]] = []
        print(f"{name}: Run All {seconds(run_all, name, outputs)}")
        print("\n".join(operate(output) for output in outputs if WIDGET in output))


if __name__ == "__main__":
    main(sys.argv[1:])
