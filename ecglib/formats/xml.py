"""GE, Philips and HL7 XML. A quick first pass refuses what is past the limits."""

import base64
import re
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from xml.parsers import expat

import numpy as np

from ecglib.errors import EcgError
from ecglib.formats import cardiosoft
from ecglib.formats.contents import Contents, Request
from ecglib.formats.detect import encoding_of, foreign_xml
from ecglib.formats.device import parse_export
from ecglib.formats.limits import DEEPEST_XML, MOST_VALUES, MOST_XML_ELEMENTS, require_size

_CARDIOSOFT = "cardiologyxml"
_PARSERS = {
    "restingecg": ("GE MUSE XML", "ge_muse_xml", "GEMuseXMLParser"),
    "restingecgdata": ("Philips Sierra XML", "sierra_xml", "SierraXMLParser"),
    "annotatedecg": ("HL7 aECG XML", "hl7_aecg", "HL7aECGParser"),
}


def read_contents(path: Path, request: Request) -> Contents:
    require_size(path)
    content = path.read_bytes()
    text = content.decode(encoding_of(content[:100_000]), "replace")
    text = re.sub(r"^[\s\ufeff]*(<\?xml[^>]*\?>)?", "", text).rstrip("\0\x1a")
    survey = _Survey(text)
    if survey.root == _CARDIOSOFT:
        return cardiosoft.contents_of(text, request)
    if (
        survey.root == "restingecgdata"
        and sum(map(_unpacked_bytes, survey.texts)) > MOST_VALUES / 2
    ):
        raise EcgError("is too large: it unpacks to far more than a resting ECG. Export it again")
    kind, module, name = _PARSERS[survey.root]
    parser = getattr(import_module(f"ecgdatakit.parsing.parsers.{module}"), name)()
    return parse_export(parser, kind, path if _is_as_declared(content) else text.encode(), request)


def _is_as_declared(content: bytes) -> bool:
    """False for a file saved again in another encoding, or in one that expat lacks (Shift JIS)."""
    parser = expat.ParserCreate()
    try:
        parser.Parse(content, True)
    except (expat.ExpatError, LookupError, ValueError):
        return False
    return True


class _Survey:
    """The root's name and the text of Philips' waveforms, from a document within the limits."""

    def __init__(self, text: str) -> None:
        self.root, self.depth, self.elements = "", 0, 0
        self.texts: list[list[str]] = []
        self.parser = expat.ParserCreate()
        self.parser.buffer_text = True
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._start, self._end
        self.parser.EntityDeclHandler = self._entity
        try:
            self.parser.Parse(text, True)
        except expat.ExpatError as error:
            raise EcgError(f"is truncated or damaged XML ({error}). Export it again") from error

    def _start(self, tag: str, attributes: object) -> None:
        tag = tag.rpartition(":")[2].lower()
        self.root = self.root or tag
        if self.root not in (*_PARSERS, _CARDIOSOFT):
            raise EcgError(f"is {foreign_xml(self.root)}")
        self.depth += 1
        self.elements += 1
        if self.depth > DEEPEST_XML:
            raise EcgError(
                f"is XML nested too deeply: the limit is {DEEPEST_XML} levels. Export it again"
            )
        if self.elements > MOST_XML_ELEMENTS:
            raise EcgError(
                f"is too large: the limit is {MOST_XML_ELEMENTS:,} XML elements. Save it as CSV"
            )
        if tag in ("parsedwaveforms", "waveform", "repbeat"):
            self.texts.append([])
            self.parser.CharacterDataHandler = self.texts[-1].append

    def _end(self, tag: str) -> None:
        self.depth -= 1
        self.parser.CharacterDataHandler = None

    def _entity(self, *declaration: object) -> None:
        raise EcgError(
            "declares XML entities, which no ECG export needs and which are not expanded. "
            "Remove its <!ENTITY> lines, or export it again"
        )


def _unpacked_bytes(text: list[str]) -> int:
    """What Philips' 10-bit LZW chunks would grow to (up to 600-fold), without unpacking them."""
    packed, total, at = b"", 0, 0
    with suppress(ValueError):
        packed = base64.b64decode("".join(text))
    while total <= MOST_VALUES:
        size = int.from_bytes(packed[at : at + 4], "little")
        if not 0 < size <= len(packed) - at - 8:
            break
        bits = np.unpackbits(np.frombuffer(packed, np.uint8, min(size, MOST_VALUES), at + 8))
        codes = np.zeros(len(bits) // 10, np.int16)
        for bit in range(10):
            codes = 2 * codes + bits[bit : 10 * len(codes) : 10]
        lengths = np.ones(1024, np.int16)
        for entry, code in enumerate(codes[:767], 256):
            lengths[entry] = lengths[code] + 1
        total += int(lengths[codes].sum(dtype=int)) + 1000  # each chunk has a cost of its own
        at += size + 8
    return total
