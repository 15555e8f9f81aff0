"""Moved to `ecglib.display.story`."""

from ecglib.display import story
from ecglib.display.story import *  # noqa: F403


def tracings(chapter, *records):  # noqa: ANN001, ANN002, ANN201
    story.tracings(chapter.cohort, *records)


def any_patient(chapter, study, *records):  # noqa: ANN001, ANN002, ANN201
    story.any_patient(chapter.cohort, study, *records)
