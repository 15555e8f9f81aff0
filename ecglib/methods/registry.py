"""All that the product knows of each method. A new one is a module and an entry here."""

from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any


@dataclass(frozen=True)
class Entry:
    """Code is named as "module:name" within `ecglib.methods`, so that a command loads only its own.

    `summary` follows "used" in a paper's methods section.
    `paper` is the paper's protocol, ``run(study, seed)``. `picture` is ``picture(fitted, record)``,
    which `caption` explains. A `baseline` joins every comparison without being asked for. A method
    that is not `by_default` is compared only when it is named, and has no shipped model.
    """

    method: str
    summary: str = ""
    authors: str = ""
    colour: str = ""
    paper: str = ""
    picture: str = ""
    caption: str = ""
    baseline: bool = False
    by_default: bool = True

    def load(self, part: str = "method") -> Any:
        """The class, or the function `paper` or `picture`; None where there is none."""
        reference = getattr(self, part)
        return resolve_name(f"ecglib.methods.{reference}") if reference else None


REGISTRY = {
    "variance": Entry(
        "variance:Variance",
        summary="the variances of the leads and the correlations between them at each scale of "
        "the maximal overlap discrete wavelet transform, with stepwise discriminant "
        "analysis",
        authors="Maharaj and Alonso",
        colour="#0072B2",
        paper="variance:paper_protocol",
        picture="variance:picture",
        caption="The wavelet variance of each lead and band, and the features that the model uses"
        " beside their means in each class.",
    ),
    "crosswavelet": Entry(
        "crosswavelet:CrossWavelet",
        summary="the cross-wavelet spectrum and wavelet coherence between each beat and a normal "
        "template beat",
        authors="Anil Kumar and Tale",
        colour="#E69F00",
        paper="crosswavelet:paper_protocol",
        picture="crosswavelet.picture:picture",
        caption="Each beat beside the model's normal beat, their cross spectrum, and the two sums"
        " on which the model decides.",
    ),
    "highfrequency": Entry(
        "highfrequency:HighFrequency",
        summary="statistics of the high-frequency wavelet components of each lead, with a linear "
        "classifier and a vote of the leads",
        authors="Podkur and Smolentsev",
        colour="#009E73",
        paper="highfrequency:paper_protocol",
        picture="highfrequency:picture",
        caption="How each lead votes, and the fast components of the most decided lead.",
    ),
    "beatshape": Entry(
        "beatshape:BeatShape",
        summary="samples or wavelet coefficients of the beat in the Frank leads, with forward "
        "feature selection and discriminant analysis",
        authors="de Chazal and Reilly",
        colour="#CC79A7",
        paper="beatshape:paper_protocol",
        picture="beatshape.picture:picture",
        caption="The beats in the Frank leads, and the places on them at which the model looks.",
    ),
    "bispectrum": Entry(
        "bispectrum:Bispectrum",
        summary="the magnitude and phase of the complex wavelet sub-band bispectrum, with feature "
        "selection by symmetrical uncertainty",
        authors="Tripathy and Dandapat",
        colour="#56B4E9",
        paper="bispectrum:paper_protocol",
        picture="bispectrum:picture",
        caption="The bispectrum behind the model's best feature, and its ten best features in "
        "this record.",
    ),
    "fusion": Entry(
        "fusion:Fusion",
        summary="wavelet features, wave measurements and rhythm features of the median beat and "
        "the whole record, with ridge regression or, from 1,000 training records, "
        "gradient-boosted trees",
        authors="this book",
        colour="#D55E00",
        picture="fusion.picture:picture",
        caption="The leads, bands and parts of the beat that moved the model's score. This "
        "explains the model, and does not locate a lesion.",
    ),
    "scattering": Entry(
        "scattering:Scattering",
        summary="two layers of wavelet scattering of each lead, with ridge regression or, from "
        "1,000 training records, gradient-boosted trees",
        authors="Andén and Mallat",
        colour="#882255",
        by_default=False,
    ),
    "demographics": Entry(
        "demographics:Demographics",
        summary="age and sex only, with logistic regression",
        colour="#767676",
        baseline=True,
    ),
}


def entrants() -> list[str]:
    """The methods that are compared by default: all but the baselines and those on request."""
    return [name for name, entry in REGISTRY.items() if entry.by_default and not entry.baseline]


def entry_of(method: Any) -> Entry | None:
    """The entry of a method's own class. A user's class has none, even if it extends ours."""
    kind = type(method)
    entry = REGISTRY.get(getattr(kind, "name", ""))
    return entry if entry and entry.load() is kind else None
