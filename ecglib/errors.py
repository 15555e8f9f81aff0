"""The errors and warnings that users are meant to read."""

import warnings


class EcgError(ValueError):
    """Bad input. The message names the file or argument, the cause and the remedy."""


class Declined(EcgError):
    """A method cannot take this record; the message says what it lacks."""


class Unsupported(EcgError):
    """This data cannot support a task, a method or an experiment."""


class EcgWarning(UserWarning):
    """The input was usable, but something about it deserves a look."""


def warn(message: str) -> None:
    warnings.warn(message, EcgWarning, stacklevel=3)
