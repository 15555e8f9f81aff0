"""Checked downloads of one PhysioNet database, a file at a time."""

import os
import re
import sys
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from pathlib import Path

import pooch
import requests

from ecglib._util.progress import progress
from ecglib._util.storage import home, replacing
from ecglib.errors import EcgError

PHYSIONET = "https://physionet.org/files"
TIMEOUT_SECONDS = 20.0
ATTEMPTS = 3
PAUSE_SECONDS = 1.0
CONNECTIONS = 4

_SUMS = "SHA256SUMS.txt"
# Plain relative paths only: a mirror must not name a file outside the folder.
_SUM_LINE = re.compile(r"^([0-9a-f]{64}) [ *]?((?:\w[\w.-]*/)*\w[\w.-]*)\r?$", re.MULTILINE)


class _Absent(EcgError):
    """The server answered that it has no such file."""


class Database:
    """The local copy of the database at `path` on PhysioNet, which has the file `marker`."""

    def __init__(self, path: str, marker: str, verify: bool = False) -> None:
        self.path, self.marker, self.verify = path, marker, verify
        self.folder = home() / "data" / path

    @cached_property
    def _address(self) -> str:
        """A mirror has PhysioNet's layout, or is the database's own folder."""
        mirror = (os.environ.get("ECGLIB_MIRROR") or PHYSIONET).rstrip("/")
        try:
            self._download(f"{mirror}/{self.path}", _SUMS, None)
        except _Absent:
            if mirror == PHYSIONET:
                raise
            self._download(mirror, _SUMS, None)
            return mirror
        return f"{mirror}/{self.path}"

    def checksums(self) -> dict[str, str]:
        """Every file of the database, with its SHA-256 sum."""
        if not (sums := self._parse_sums(self.folder / _SUMS)):
            _ = self._address
            sums = self._parse_sums(self.folder / _SUMS)
        return sums

    def _parse_sums(self, path: Path) -> dict[str, str]:
        text = path.read_text(encoding="latin-1") if path.is_file() else ""
        sums = {name: digest for digest, name in _SUM_LINE.findall(text)}
        return sums if self.marker in sums else {}

    def missing(self, names: Sequence[str]) -> list[str]:
        """Those that are not here; with `verify`, also those that no longer match their sum."""
        sums = self.checksums()
        return [
            name
            for name in names
            if not (self.folder / name).is_file()
            or (self.verify and pooch.file_hash(str(self.folder / name)) != sums[name])
        ]

    def fetch(self, names: Sequence[str], what: str, size: float) -> None:
        """Download these files, announcing their `size` in bytes."""
        if not names:
            return
        address, sums = self._address, self.checksums()
        if unknown := [name for name in names if name not in sums]:
            raise EcgError(f"{address} has no {unknown[0]}. Run the command again.")
        print(
            f"Downloading {what}: {len(names):,} files, about {size / 1e6:,.1f} MB, "
            f"to {self.folder}",
            file=sys.stderr,
        )
        pool = ThreadPoolExecutor(CONNECTIONS)
        try:
            done = pool.map(lambda name: self._download(address, name, sums[name]), names)
            for _ in progress(done, what, len(names), "file"):
                pass
        finally:
            pool.shutdown(cancel_futures=True)

    def _download(self, address: str, name: str, digest: str | None) -> None:
        url = f"{address}/{name}"
        for attempt in range(ATTEMPTS):
            time.sleep(PAUSE_SECONDS * attempt)
            try:
                with replacing(self.folder / name) as scratch:
                    pooch.HTTPDownloader(timeout=TIMEOUT_SECONDS)(url, str(scratch), None)
                    if digest and pooch.file_hash(str(scratch)) != digest:
                        raise ValueError("its SHA-256 sum is wrong")
                    if not digest and not self._parse_sums(scratch):
                        raise ValueError("it is not this database's list of checksums")
                return
            except requests.HTTPError as error:
                status = getattr(error.response, "status_code", None)
                cause = f"the server answered {status}"
                if status in (403, 404):
                    raise _Absent(self._failure(url, cause)) from error
            except requests.RequestException as error:
                cause = "the server could not be reached, or stopped answering"
                if isinstance(error, requests.exceptions.ChunkedEncodingError):
                    cause = "the transfer was cut short"
            except ValueError as error:
                cause = str(error)
            except OSError as error:
                raise EcgError(
                    f"{self.folder / name}: cannot be written ({error.strerror}). "
                    "Free some space, or set ECGLIB_HOME to another folder."
                ) from error
        raise EcgError(self._failure(url, f"{cause}, in {ATTEMPTS} attempts"))

    def _failure(self, url: str, cause: str) -> str:
        return (
            f"{url}: not downloaded ({cause}). Files that arrived whole are kept, so a second "
            f"run resumes. With no network, copy {PHYSIONET}/{self.path}/ to a local folder and "
            "give that folder as the data: --data FOLDER."
        )
