"""The figures that were measured on real ECGs and are stored with the book."""

from pathlib import Path


def reference_file(name: str) -> Path:
    """A file of book/reference, in the installed package or in the checkout."""
    package = Path(__file__).parents[1]
    root = package / "_book" if (package / "_book").is_dir() else package.parent
    return root / "book" / "reference" / name
