"""One file over HTTP: whole or not at all, with patience for a busy server."""

import sys
import threading
from collections.abc import Callable
from pathlib import Path

import requests
from urllib3.exceptions import InvalidHeader
from urllib3.util import Retry

from ecglib._util.progress import write
from ecglib._util.storage import replacing
from ecglib.errors import EcgError

TIMEOUT_SECONDS = 20.0
#: Tries for a fault that waiting seldom cures: a damaged file, or a server that never answered.
ATTEMPTS = 3
#: How long to wait in all for a server that is busy or has dropped away. Each pause doubles.
PATIENCE_SECONDS = 120.0
LONGEST_RETRY_AFTER_SECONDS = 600.0

_ANNOUNCED_PAUSE_SECONDS = 4


class NotDownloaded(Exception):
    """The message is the cause."""


class Absent(NotDownloaded):
    """The server answered that it has no such file."""


class Damaged(NotDownloaded):
    """The file arrived, and is not what it should be."""


class _Busy(NotDownloaded):
    def __init__(self, cause: str, retry_after: float = 0.0) -> None:
        super().__init__(cause)
        self.retry_after = retry_after


class Client:
    """Downloads that share their connections. Several threads may use it at once."""

    def __init__(self) -> None:
        self._session = requests.Session()
        self._answered = False
        self.cancelled = threading.Event()

    def download(self, url: str, path: Path, check: Callable[[Path], None]) -> None:
        """Write `path`. `check` is given the file that arrived, and may raise `Damaged`."""
        faults, waited, pause = 0, 0.0, 1.0
        while True:
            try:
                return self._attempt(url, path, check)
            except Absent:
                raise
            except _Busy as busy:
                if busy.retry_after > LONGEST_RETRY_AFTER_SECONDS:
                    minutes = round(busy.retry_after / 60)
                    raise NotDownloaded(f"{busy}, and asks to wait {minutes} minutes") from busy
                if waited >= PATIENCE_SECONDS:
                    raise NotDownloaded(f"{busy}, for {waited:.0f} s") from busy
                wait = max(min(pause, PATIENCE_SECONDS - waited), busy.retry_after)
                if wait >= _ANNOUNCED_PAUSE_SECONDS:
                    write(f"{path.name}: {busy}; trying again in {wait:.0f} s\n", sys.stderr)
                waited, pause = waited + wait, 2 * pause
            except NotDownloaded as fault:
                faults += 1
                if faults == ATTEMPTS:
                    raise NotDownloaded(f"{fault}, in {ATTEMPTS} attempts") from fault
                wait = faults
            self._pause(wait)

    def _pause(self, seconds: float) -> None:
        if self.cancelled.wait(seconds):
            raise NotDownloaded("the download was stopped")

    def _attempt(self, url: str, path: Path, check: Callable[[Path], None]) -> None:
        try:
            with self._session.get(url, timeout=TIMEOUT_SECONDS) as response:
                self._answered = True
                _require_success(response)
                content = response.content
        except requests.exceptions.ChunkedEncodingError as error:
            raise Damaged("the transfer was cut short") from error
        except requests.RequestException as error:
            fault = _Busy if self._answered else NotDownloaded
            raise fault("the server could not be reached, or stopped answering") from error
        try:
            with replacing(path) as scratch:
                scratch.write_bytes(content)
                check(scratch)
        except OSError as error:
            raise EcgError(
                f"{path}: cannot be written ({error.strerror}). "
                "Free some space, or set ECGLIB_HOME to another folder."
            ) from error


def _require_success(response: requests.Response) -> None:
    status = response.status_code
    cause = f"the server answered {status}"
    if status in (403, 404):
        raise Absent(cause)
    if status in (408, 429) or status >= 500:
        try:
            seconds = Retry().parse_retry_after(response.headers.get("Retry-After", "0"))
        except InvalidHeader:
            seconds = 0
        raise _Busy(cause, seconds)
    if status != 200:
        raise NotDownloaded(cause)
