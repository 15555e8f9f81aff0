"""The one Sphinx setting that _config.yml cannot reach."""

from typing import Any


def setup(app: Any) -> dict[str, bool]:
    # Sphinx loads MathJax only where it parsed a formula, and it does not parse captions.
    app.set_html_assets_policy("always")
    return {"parallel_read_safe": True}
