"""One thing that a reading says, and the sentence made from them all."""

from dataclasses import dataclass, replace

from ecglib.labels import STATEMENTS

ABNORMAL, UNCERTAIN, REMARK = "abnormal", "uncertain", "remark"
#: Even the suspicion of one of these comes before all else.
DANGEROUS = ("VF", "VT", "pause", "flat line", "3AVB", "STE_", "2AVB", "extreme rate")
_MOST_FROM_THE_MODEL = 5
_OPENINGS = {
    "twelve": "Normal ECG",
    "limb": "Normal in the limb leads",
    "single": "Normal rhythm",
    ABNORMAL: "Abnormal ECG",
    UNCERTAIN: "Uncertain",
}


@dataclass(frozen=True)
class Statement:
    """`code` is one of PTB-XL's, an episode's, or a measurement's name.

    `level` says what it makes of the summary: "abnormal", "uncertain", or nothing ("remark").
    `source` is "rule", "model" or "measurement". `start` and `stop` are the seconds of its
    evidence, which its text names if it is `timed`: if it holds for a part of the recording only.
    """

    code: str
    words: str
    level: str
    source: str
    start: float
    stop: float
    possible: bool = False
    timed: bool = False
    leads: tuple[str, ...] = ()
    #: A mere suspicion, which did not reach a validated threshold or which the beats deny.
    suspected: bool = False

    @property
    def called(self) -> bool:
        """Whether it counts among the reported findings."""
        return self.code in STATEMENTS and not self.suspected

    @property
    def text(self) -> str:
        words = f"possible {self.words.removeprefix('a ')}" if self.possible else self.words
        return f"{words} {span_in_words(self.start, self.stop)}" if self.timed else words

    def doubted(self) -> "Statement":
        if self.level != ABNORMAL:
            return self
        return replace(self, level=UNCERTAIN, possible=self.source != "measurement")

    def later(self, seconds: float) -> "Statement":
        return replace(self, start=self.start + seconds, stop=self.stop + seconds)


def time_in_words(seconds: float, latest: float = 0) -> str:
    """In seconds, or as h:mm:ss if this or the `latest` time is past the first hour."""
    minutes, rest = divmod(round(seconds), 60)
    early = max(seconds, latest) < 3660
    return f"{seconds:.0f} s" if early else f"{minutes // 60}:{minutes % 60:02}:{rest:02}"


def span_in_words(start: float, stop: float) -> str:
    first, last = time_in_words(start, stop), time_in_words(stop)
    return f"at {first}" if first == last else f"from {first} to {last}"


def summary_of(statements: list[Statement]) -> str:
    levels = {statement.level for statement in statements}
    return next((level for level in (ABNORMAL, UNCERTAIN) if level in levels), "normal")


def sentence(statements: list[Statement], model: str) -> str:
    """All the statements, the gravest first. Only the model's least findings are ever cut."""
    lesser = [s for s in statements if s.source == "model" and s.level != REMARK]
    cut = [s for s in lesser[_MOST_FROM_THE_MODEL:] if STATEMENTS[s.code].kinds[0] != "rhythm"]
    cut *= len(cut) > 1
    parts = [statement.text for statement in statements if statement not in cut]
    summary = summary_of(statements)
    opening = _OPENINGS[model if summary == "normal" else summary]
    return f"{opening}: {'; '.join(parts + [f'and {len(cut)} more'] * bool(cut))}"
