"""Put a measured table into docs/performance.md."""

import platform
import re
from pathlib import Path

from joblib import cpu_count

PAGE = Path(__file__).parent.parent / "docs" / "performance.md"


def machine() -> str:
    return f"{cpu_count()} cores ({platform.machine()}), Python {platform.python_version()}"


def rewrite(section: str, text: str) -> None:
    """Replace what stands between ``<!-- section -->`` and ``<!-- /section -->``."""
    pattern = re.compile(f"(?<=<!-- {section} -->\n).*(?=<!-- /{section} -->)", re.DOTALL)
    page, count = pattern.subn(lambda _: f"\n{text}\n\n", PAGE.read_text(encoding="utf-8"))
    if count != 1:
        raise SystemExit(f"{PAGE} has no section marked {section}.")
    PAGE.write_text(page, encoding="utf-8")
