"""The Sphinx settings that _config.yml cannot reach."""

import re
from typing import Any


def setup(app: Any) -> dict[str, bool]:
    # Sphinx loads MathJax only where it parsed a formula, and it does not parse captions.
    app.set_html_assets_policy("always")
    app.connect("html-page-context", _drop_thebe)
    app.connect("html-page-context", _mend_buttons, priority=900)  # after the theme has made them
    app.connect("autodoc-process-docstring", _keep_bars)
    return {"parallel_read_safe": True}


def _drop_thebe(_app: Any, _page: str, _template: str, context: dict[str, Any], _tree: Any) -> None:
    """Jupyter Book adds the scripts for remote kernels twice, which is an error in the browser."""
    scripts = context["script_files"]
    scripts[:] = [js for js in scripts if "thebe" not in f"{js.filename} {js.attributes}"]


def _mend_buttons(
    _app: Any, _page: str, _template: str, context: dict[str, Any], _tree: Any
) -> None:
    for group in context.get("header_buttons", []):
        buttons = group.get("buttons", [])
        # A prose page's source is of no use without the files that it includes.
        buttons[:] = [button for button in buttons if button.get("text") != ".md"]
        for button in buttons:
            if button.get("text") == "Colab":  # where a notebook fails until the package is there
                button["url"] = context["pathto"]("book/install") + "#colab"


def _keep_bars(*event: Any) -> None:
    """In a docstring |x| is a modulus, which reStructuredText would take for a substitution."""
    lines = event[-1]
    lines[:] = [re.sub(r"(`+[^`]*`+)|\|", lambda hit: hit[1] or r"\|", line) for line in lines]
