"""Checked downloads of one PhysioNet database, a file at a time."""

import hashlib
import os
import re
import shutil
import sys
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, partial
from pathlib import Path

from ecglib._util.progress import progress
from ecglib._util.storage import home
from ecglib.datasets.transfer import ATTEMPTS, Absent, Client, Damaged, NotDownloaded
from ecglib.errors import EcgError, warn

PHYSIONET = "https://physionet.org/files"
CONNECTIONS = 4

_SUMS = "SHA256SUMS.txt"
# Plain relative paths only: a mirror must not name a file outside the folder.
_SUM_LINE = re.compile(r"^([0-9a-f]{64}) [ *]?((?:\w[\w.-]*/)*\w[\w.-]*)\r?$", re.MULTILINE)


def _sha256(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _check_sum(digest: str, arrived: Path) -> None:
    if _sha256(arrived) != digest:
        raise Damaged("its SHA-256 sum is wrong")


class Database:
    """The local copy of the database at `path` on PhysioNet, which has the file `marker`."""

    def __init__(self, path: str, marker: str, verify: bool = False) -> None:
        self.path, self.marker, self.verify = path, marker, verify
        self.folder = home() / "data" / path
        self._client = Client()
        self._sums = self._parse_sums(self.folder / _SUMS)

    @cached_property
    def _address(self) -> str:
        """A mirror has PhysioNet's layout, or is the database's own folder."""
        mirror = (os.environ.get("ECGLIB_MIRROR") or PHYSIONET).rstrip("/")
        try:
            self._download_sums(f"{mirror}/{self.path}")
        except EcgError as error:
            if mirror == PHYSIONET or not isinstance(error.__cause__, Absent):
                raise
            self._download_sums(mirror)
            return mirror
        return f"{mirror}/{self.path}"

    def checksums(self) -> dict[str, str]:
        """Every file of the database, with its SHA-256 sum."""
        if not self._sums:
            _ = self._address
        return self._sums

    def _parse_sums(self, path: Path) -> dict[str, str]:
        text = path.read_text(encoding="latin-1") if path.is_file() else ""
        sums = {name: digest for digest, name in _SUM_LINE.findall(text)}
        return sums if self.marker in sums else {}

    def _download_sums(self, address: str) -> None:
        def check(arrived: Path) -> None:
            if not (sums := self._parse_sums(arrived)):
                raise Damaged("it is not this database's list of checksums, or is cut short")
            if sums.items() < self._sums.items():  # cut short, and ours says more
                shutil.copyfile(self.folder / _SUMS, arrived)

        self._download(address, _SUMS, check)
        self._sums = self._parse_sums(self.folder / _SUMS)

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

    def missing(self, names: Sequence[str]) -> list[str]:
        """Those that are not here; with `verify`, also those that no longer match their sum."""
        sums = self.checksums()
        return [
            name
            for name in names
            if not (self.folder / name).is_file()
            or (self.verify and _sha256(self.folder / name) != sums.get(name))
        ]

    def fetch(self, names: Sequence[str], what: str, size: float) -> None:
        """Download these files, announcing their `size` in bytes."""
        if not names:
            return
        address = self._address
        self.expect(names, required=True)
        print(
            f"Downloading {what}: {len(names):,} file{'s' * (len(names) > 1)}, "
            f"about {size / 1e6:,.1f} MB, to {self.folder}",
            file=sys.stderr,
        )

        def download(name: str) -> None:
            self._download(address, name, partial(_check_sum, self._sums[name]))

        pool = ThreadPoolExecutor(CONNECTIONS)
        try:
            for _ in progress(pool.map(download, names), what, len(names), "file"):
                pass
        except BaseException:
            self._client.cancelled.set()  # or the other threads would sit out their pauses
            raise
        finally:
            pool.shutdown(cancel_futures=True)

    def _download(self, address: str, name: str, check: Callable[[Path], None]) -> None:
        url = f"{address}/{name}"
        try:
            self._client.download(url, self.folder / name, check)
        except NotDownloaded as cause:
            raise EcgError(
                f"{url}: not downloaded ({cause}). Files that arrived whole are kept, so a second "
                f"run resumes. With no network, copy {PHYSIONET}/{self.path}/ to a local folder "
                "and give that folder as the data: --data FOLDER."
            ) from cause
