"""GE CardioSoft XML, in which UK Biobank keeps its resting and exercise ECGs."""

import re
from xml.etree.ElementTree import Element

import numpy as np
from defusedxml import ElementTree

from ecglib.errors import EcgError
from ecglib.formats.channels import Channel, millivolts_per
from ecglib.formats.contents import Contents, Request, Samples, age_between, age_in_years
from ecglib.formats.refusals import NO_STRIP, damaged, parsing, several_ecgs

_BY_NUMBER = {"1": "I", "2": "II", "3": "III"}  # as exercise tests name them


def contents_of(text: str, request: Request) -> Contents:
    with parsing("GE CardioSoft XML"):
        root = ElementTree.fromstring(text)
        strip, whole = root.find(".//{*}StripData"), root.find(".//{*}FullDisclosure")
        if strip is not None and strip.find("{*}WaveformData") is not None:
            section, (names, counts) = strip, _strip(strip)
        elif whole is not None and _text(whole, "FullDisclosureData"):
            section, (names, counts) = whole, _full_disclosure(whole)
        elif strip is not None and (strips := strip.findall("*/{*}WaveformData/..")):
            if len(strips) > 1:
                raise several_ecgs(f"{len(strips)} rhythm strips, and no full disclosure")
            section, (names, counts) = strip, _strip(strips[0])
        else:
            raise EcgError(NO_STRIP)
        fs = request.rate(_rate(section))
    size, sex = _millivolts(section), root.findtext("{*}PatientInfo/{*}Gender")
    leads = [Channel(_BY_NUMBER.get(x, x), size, row) for x, row in zip(names, counts, strict=True)]
    return Contents(Samples.of(leads), fs, leads, _age(root), sex)


def _age(root: Element) -> float | None:
    stated = root.find("{*}PatientInfo/{*}Age")
    if stated is not None and (age := age_in_years(stated.text, stated.get("units"))):
        return age

    def date(tag: str) -> list[int]:
        parts = (root.findtext(f".//{{*}}{tag}/{{*}}{x}", "") for x in ("Year", "Month", "Day"))
        return [int(part) if re.fullmatch(r"\s*\d{1,4}\s*", part) else 0 for part in parts]

    return age_between(date("BirthDateTime"), date("ObservationDateTime"))


def _text(parent: Element, tag: str) -> str:
    """An element's own text, also that which follows a child."""
    found = parent.find(f"{{*}}{tag}")
    pieces = [] if found is None else [found.text, *(child.tail for child in found)]
    return " ".join(filter(None, pieces)).strip()


def _rate(section: Element) -> float:
    return float(_text(section, "SampleRate").replace(",", ".") or 0)


def _millivolts(section: Element) -> float | None:
    stated = section.find("{*}Resolution")
    if stated is None or not (amount := _text(section, "Resolution")):
        return None
    return millivolts_per(amount + stated.get("units", ""))


def _numbers(text: str | None) -> np.ndarray:
    return np.array(re.findall(r"[^\s,]+", text or ""), dtype=float)


def _strip(strip: Element) -> tuple[list[str], np.ndarray]:
    waveforms = strip.findall("{*}WaveformData")
    leads = [_numbers(waveform.text) for waveform in waveforms]
    lengths = [len(lead) for lead in leads]
    promised = max(int(_text(strip, "ChannelSampleCountTotal") or 0), *lengths)
    if min(lengths) < promised:
        raise damaged(f"a lead holds {min(lengths)} of {promised} samples")
    return [waveform.get("lead", "").strip() for waveform in waveforms], np.array(leads)


def _full_disclosure(section: Element) -> tuple[list[str], np.ndarray]:
    """The leads take turns by the sample or by the second, and the file does not say which.

    The wrong reading jumps from lead to lead, or skips samples, so the smoother one is right.
    """
    names = [name.strip() for name in _text(section, "LeadOrder").split(",")]
    if len(names) != int(_text(section, "NumberOfChannels") or len(names)):
        raise EcgError("is damaged: its LeadOrder does not name each channel. Export it again")
    values = _numbers(_text(section, "FullDisclosureData"))
    readings = []
    for turn in (1, round(_rate(section))):
        if turn > 0 and (turns := len(values) // (turn * len(names))):
            blocks = values[: turns * turn * len(names)].reshape(turns, len(names), turn)
            readings.append(blocks.transpose(1, 0, 2).reshape(len(names), -1))
    return names, min(readings, key=lambda leads: np.abs(np.diff(leads)).mean())
