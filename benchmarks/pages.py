"""Put measured tables into the manual."""

import platform
import re
from pathlib import Path

from joblib import cpu_count

PAGE = Path(__file__).parent.parent / "docs" / "performance.md"


def machine() -> str:
    return f"{cpu_count()} cores ({platform.machine()}), Python {platform.python_version()}"


def replaced(path: Path, section: str, text: str) -> str:
    """The file's text, with `text` between ``<!-- section -->`` and ``<!-- /section -->``."""
    pattern = re.compile(f"(?<=<!-- {section} -->\n).*(?=<!-- /{section} -->)", re.DOTALL)
    page, count = pattern.subn(lambda _: f"\n{text}\n\n", path.read_text(encoding="utf-8"))
    if count != 1:
        raise SystemExit(f"{path} has no section marked {section}.")
    return page


def rewrite(section: str, text: str) -> None:
    """Replace a section of the page on performance."""
    PAGE.write_text(replaced(PAGE, section, text), encoding="utf-8")
