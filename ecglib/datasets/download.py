"""Checked downloads of one PhysioNet database, a file at a time.

This uses requests and not pooch, which opens a connection for each of PTB-XL's 44,000 files,
does not wait for a busy server, and leaves its scratch files behind when it is killed.
"""

import os
import re
import sys
from collections.abc import Callable, Collection, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cached_property
from threading import Event
from typing import Any

import requests
from requests.adapters import HTTPAdapter
from urllib3.exceptions import InvalidHeader
from urllib3.util import Retry

from ecglib._util.progress import progress, write
from ecglib._util.storage import digest, home, replacing
from ecglib.errors import EcgError, warn

PHYSIONET = "https://physionet.org/files"
CONNECTIONS = 4
TIMEOUT_SECONDS = 20.0
#: Tries for a file that arrives damaged.
ATTEMPTS = 3

_SUMS = "SHA256SUMS.txt"
# Plain relative paths only: a mirror must not name a file outside the folder.
_SUM_LINE = re.compile(r"^([0-9a-f]{64}) [ *]?((?:\w[\w.-]*/)*\w[\w.-]*)\r?$", re.MULTILINE)
_LONGEST_WAIT_SECONDS = 600
_stopping = Event()  # ends the pauses of the other threads when one has failed


class _Patience(Retry):
    """urllib3's retries, with pauses that are announced and can be interrupted."""

    def sleep(self, response: Any = None) -> None:
        seconds = self.get_backoff_time()
        with suppress(InvalidHeader):
            asked = response.headers.get("Retry-After", "0") if response else "0"
            seconds = max(seconds, self.parse_retry_after(asked))
        if seconds > _LONGEST_WAIT_SECONDS:
            raise _NotDownloaded(f"the server asks to wait {seconds / 60:.0f} minutes")
        if seconds >= 4:
            write(f"The server is busy; trying again in {seconds:.0f} s\n", sys.stderr)
        if _stopping.wait(seconds):
            raise _NotDownloaded("the download was stopped")


class _NotDownloaded(Exception):
    """The message is the cause."""


class _Absent(_NotDownloaded):
    """The server answered that it has no such file."""


class Database:
    """The local copy of the database at `path` on PhysioNet, which has the file `marker`."""

    def __init__(self, path: str, marker: str, verify: bool = False) -> None:
        self.path, self.marker, self.verify = path, marker, verify
        self.folder = home() / "data" / path
        kept = self.folder / _SUMS
        self._sums = self._parse_sums(kept.read_bytes()) if kept.is_file() else {}
        # Seven pauses, from 0 to 60 s, add up to two minutes.
        busy = [408, 429, *range(500, 600)]
        retries = _Patience(7, connect=2, status_forcelist=busy, backoff_factor=1, backoff_max=60)
        retries.raise_on_status = False
        self._session, self._adapter = requests.Session(), HTTPAdapter(max_retries=retries)
        for scheme in ("http://", "https://"):
            self._session.mount(scheme, self._adapter)

    @cached_property
    def _address(self) -> str:
        """A mirror has PhysioNet's layout, or is the database's own folder."""
        mirror = (os.environ.get("ECGLIB_MIRROR") or PHYSIONET).rstrip("/")
        try:
            self._download_sums(f"{mirror}/{self.path}")
        except EcgError as error:
            if mirror == PHYSIONET or not isinstance(error.__cause__, _Absent):
                raise
            self._download_sums(mirror)
            return mirror
        return f"{mirror}/{self.path}"

    def checksums(self) -> dict[str, str]:
        """Every file of the database, with its SHA-256 sum."""
        if not self._sums:
            _ = self._address
        return self._sums

    def _parse_sums(self, content: bytes) -> dict[str, str]:
        sums = {name: sha for sha, name in _SUM_LINE.findall(content.decode("latin-1"))}
        return sums if self.marker in sums else {}

    def _download_sums(self, address: str) -> None:
        fault = "it is not this database's list of checksums, or is cut short"
        content = self._download(f"{address}/{_SUMS}", self._parse_sums, fault)
        sums = self._parse_sums(content)
        if not sums.items() < self._sums.items():  # or else it is cut short, and we have more
            self._keep(_SUMS, content)
            self._sums = sums

    def expect(self, names: Collection[str], *, required: bool) -> None:
        """Ask for the list of checksums again if it lacks files that the database's index names.

        The list has no checksum of its own, so only this shows that it was cut short. Files that
        stay unlisted are an error if they are `required`, and otherwise a warning.
        """
        cause = "the server's own list is cut short, or it has only a part of the database"
        for _ in range(ATTEMPTS - 1):
            if self.checksums().keys() >= set(names):
                return
            try:
                self._download_sums(self._address)
            except EcgError:
                if required or self.verify:
                    raise
                cause = "no fuller list could be downloaded"
                break
        if unlisted := [name for name in names if name not in self._sums]:
            fault = (
                f"{self.folder / _SUMS} lacks {len(unlisted):,} of the database's files, such as "
                f"{unlisted[0]}: {cause}."
            )
            if required:
                raise EcgError(f"{fault} Run the command again, or change ECGLIB_MIRROR.")
            warn(f"{fault} They are left out, and will be asked for again next time.")

    def fetch(self, what: str, sizes: Mapping[str, float]) -> None:
        """Download those of these files that are missing, announcing their `sizes` in bytes.

        With `verify`, one that no longer matches its sum is downloaded again.
        """
        sums = self.checksums()
        names = [
            name
            for name in sizes
            if not (self.folder / name).is_file()
            or (self.verify and digest(self.folder / name) != sums.get(name))
        ]
        if not names:
            return
        address = self._address
        self.expect(names, required=True)
        print(
            f"Downloading {what}: {len(names):,} file{'s' * (len(names) > 1)}, "
            f"about {sum(sizes[name] for name in names) / 1e6:,.1f} MB, to {self.folder}",
            file=sys.stderr,
        )

        def download(name: str) -> None:
            url, fault = f"{address}/{name}", "its SHA-256 sum is wrong"
            self._keep(name, self._download(url, lambda c: digest(c) == self._sums[name], fault))

        pool = ThreadPoolExecutor(CONNECTIONS)
        try:
            for _ in progress(pool.map(download, names), what, len(names), "file"):
                pass
        finally:
            _stopping.set()
            pool.shutdown(cancel_futures=True)
            _stopping.clear()

    def _download(self, url: str, whole: Callable[[bytes], object], fault: str) -> bytes:
        """A file's content, once it passes the check `whole`. `fault` says what a failure means."""
        try:
            for _ in range(ATTEMPTS):
                content = self._get(url)
                if content is not None and whole(content):
                    return content
            fault = "the transfer was cut short" if content is None else fault
            raise _NotDownloaded(f"{fault}, in {ATTEMPTS} attempts")
        except _NotDownloaded as cause:
            raise EcgError(
                f"{url}: not downloaded ({cause}). Files that arrived whole are kept, so a second "
                f"run resumes. With no network, copy {PHYSIONET}/{self.path}/ to a local folder "
                "and give that folder as the data: --data FOLDER."
            ) from cause

    def _get(self, url: str) -> bytes | None:
        """The content, or None if the transfer broke off."""
        try:
            response = self._session.get(url, timeout=TIMEOUT_SECONDS, stream=True)
        except requests.RequestException as error:
            raise _NotDownloaded("the server could not be reached, or stopped answering") from error
        self._adapter.max_retries.connect = None  # a server that has answered is worth waiting for
        with response, suppress(requests.RequestException):
            if (status := response.status_code) != 200:
                refusal = _Absent if status in (403, 404) else _NotDownloaded
                raise refusal(f"the server answered {status}")
            return response.content
        return None

    def _keep(self, name: str, content: bytes) -> None:
        try:
            with replacing(self.folder / name) as scratch:
                scratch.write_bytes(content)
        except OSError as error:
            raise EcgError(
                f"{self.folder / name}: cannot be written ({error.strerror}). "
                "Free some space, or set ECGLIB_HOME to another folder."
            ) from error
