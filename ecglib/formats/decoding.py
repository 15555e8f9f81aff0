"""The encoding of a text file that does not state one."""

import codecs
import re

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_WINDOWS_PAGES = ["cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp949", "cp950"]


def encoding_of(head: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return _legacy_encoding(head)
    return "utf-8"


def _legacy_encoding(head: bytes) -> str:
    # A table of numbers has too few letters for statistics, and only its "µV" matters.
    for encoding in ("cp1252", "cp850", "cp932", "gb18030", "cp949"):
        if re.search("[µμ]V", head.decode(encoding, "ignore")):
            return encoding
    if not re.search(rb"[\x80-\xff]{3}", head):
        return "cp1252"  # accents among plain letters
    from charset_normalizer import from_bytes

    worded = b"\n".join(line for line in head.splitlines() if not line.isascii())
    best = from_bytes(worded, cp_isolation=_WINDOWS_PAGES).best()
    return best.encoding if best else "cp1252"


def looks_like_text(text: str) -> bool:
    return len(re.findall(r"[\x00-\x08\x0e-\x19]", text)) <= max(2, len(text) / 100)
