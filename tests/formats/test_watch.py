import re

import numpy as np
import pytest

from ecglib import EcgError

ARABIC = str.maketrans("0123456789.", "٠١٢٣٤٥٦٧٨٩٫")
LANGUAGES = {
    "en": ("Sample Rate,250.125 hertz", "Lead,Lead I", "Unit,µV", "{:.3f}".format),
    "en, grouped": ("Sample Rate,250.125 hertz", "Lead,Lead I", "Unit,µV", '"{:,.3f}"'.format),
    "de": ("Messrate,250,125 Hertz", "Ableitung,Ableitung I", "Einheit,µV", lambda x: comma(x)),
    "fr": (
        'Fréquence d’échantillonnage,"250,125\u00a0hertz"',
        "Dérivation,Dérivation I",
        "Unité,µV",
        lambda x: f'"{x:,.3f}"'.replace(",", "\u202f").replace(".", ","),
    ),
    "sv": ("Frekvens,250,125 hertz", "Avledning,Avledning I", "Enhet,µV", lambda x: comma(x, "−")),
    "ru": ("Частота,250,125 герц", "Отведение,Отведение I", "Единица,мкВ", lambda x: comma(x)),
    "ja": ("サンプルレート,250.125ヘルツ", "リード,第I誘導", "単位,μV", "{:.3f}".format),
    "ar": ("المعدل,٢٥٠٫١٢٥ هرتز", "القطب,القطب ١", "الوحدة,ميكروفولت", lambda x: arabic(x)),
}


def comma(value, minus="-"):
    return f"{value:.3f}".rstrip("0").rstrip(".").replace(".", ",").replace("-", minus)


def arabic(value):
    return f"\u061c{value:.3f}".translate(ARABIC)


def export(path, microvolts, language, device='"Watch6,7"'):
    rate, lead, unit, spell = LANGUAGES[language]
    head = (
        f'Name,A\nBorn,"1 Jan 1970"\nDate,2024-05-01 07:30:12 +0200\nVersion,1.90\nDevice,{device}'
    )
    lines = [head, rate, "", "", lead, unit, "", *map(spell, microvolts)]
    path.write_text("\n".join(lines), "utf-8")
    return path


@pytest.mark.parametrize("language", LANGUAGES)
def test_any_language(tmp_path, read, ecg, language):
    microvolts = (2345.678 * ecg["I"]).round(3)
    assert microvolts.max() > 1000
    record = read(export(tmp_path / "a.csv", microvolts, language))[0]
    assert (record.fs, record.leads) == (250.125, ("I",))
    np.testing.assert_allclose(record["I"], microvolts / 1000, atol=1e-9)


def test_without_the_device_and_with_a_spoilt_line(tmp_path, read, ecg):
    path = export(tmp_path / "a.csv", 1000 * ecg["I"] + 0.5, "de", device="")
    np.testing.assert_allclose(read(path)[0]["I"], ecg["I"] + 0.0005, atol=1e-9)
    path.write_text(path.read_text("utf-8") + "\n12;5", "utf-8")
    with pytest.raises(EcgError, match="line 1012"):
        read(path)


def test_an_edited_export_is_not_read_as_the_digits_after_the_comma(tmp_path, read, ecg):
    path = export(tmp_path / "a.csv", 1000 * ecg["I"] + 0.5, "de")
    lines = path.read_text("utf-8").splitlines()
    path.write_text("\n".join(line and f"{line},checked" for line in lines), "utf-8")
    with pytest.raises(EcgError, match="split at their decimal commas"):
        read(path)


@pytest.mark.parametrize(
    ("spell", "digits"),
    [
        ("{:,.0f}".format, 0),
        (lambda x: f"{x:,.0f}".replace(",", "."), 0),
        (lambda x: re.sub(r"^(-?)0,", r"\1,", comma(x)), 3),
    ],
)
def test_grouped_whole_numbers_and_no_leading_zero(tmp_path, read, ecg, monkeypatch, spell, digits):
    monkeypatch.setitem(LANGUAGES, "other", (*LANGUAGES["en"][:3], spell))
    microvolts = (2345.678 * ecg["I"] + 0.25).round(digits)
    microvolts[:2] = 1234, round(0.25, digits)
    record = read(export(tmp_path / "a.csv", microvolts, "other"))[0]
    np.testing.assert_allclose(record["I"], microvolts / 1000)
