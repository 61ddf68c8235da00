"""Published files that are downloaded once, on consent, and known by their checksums.

Finding a copy needs only the standard library and never touches the network, so it works inside Slicer.
"""

from __future__ import annotations

import hashlib
import os
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from tractlens.jobs.errors import InputError

DATA_VARIABLE = "TRACTLENS_DATA"
TIMEOUT = 30  # seconds of silence from the server


@dataclass(frozen=True)
class Download:
    """Files that belong together in one folder.

    title: what they are, in a sentence. folder: the name of their folder in the data folder. address: where they are
    published, up to and with the last slash. checksums: each file's SHA-256 by its name.
    """

    title: str
    folder: str
    address: str
    checksums: dict[str, str]


def data_folder() -> Path:
    """Where downloads are kept: TRACTLENS_DATA, or else the user's cache."""
    given = os.environ.get(DATA_VARIABLE)
    if given:
        return Path(given).expanduser().absolute()
    if sys.platform == "win32":
        cache = Path(os.environ.get("LOCALAPPDATA") or Path.home() / "AppData" / "Local")
    elif sys.platform == "darwin":
        cache = Path.home() / "Library" / "Caches"
    else:
        cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return cache / "tractlens"


def how_to_get(download: Download) -> str:
    """A sentence that says how to fetch the files by hand, and where to put them."""
    addresses = " and ".join(download.address + name for name in download.checksums)
    return (
        f"Download {addresses} into {data_folder() / download.folder}, or set {DATA_VARIABLE} to a folder that holds "
        "a copy."
    )


def find_copy(download: Download) -> Path | None:
    """The folder with a whole copy: the data folder or one of its subfolders. None if there is none.

    If the only copies are incomplete or damaged, an InputError names the file.
    """
    faults = []
    for folder in _places(download):
        paths = [folder / name for name in download.checksums]
        if not any(os.path.isfile(path) for path in paths):  # noqa: PTH113  Path.is_file raises in a locked folder
            continue
        try:
            for path in paths:
                _check(path, download)
        except InputError as fault:
            faults.append(fault)
        else:
            return folder
    if faults:
        raise faults[0]
    return None


def fetch(download: Download) -> Path:
    """The folder with a whole copy, which is downloaded if there is none. Call this only with the user's consent."""
    try:
        found = find_copy(download)
    except InputError:
        found = None  # a sound copy takes the place of a damaged one
    if found:
        return found
    folder = data_folder() / download.folder
    try:
        _download_into(folder, download)
    except ImportError as error:
        raise _failure(download, f"that needs the Python package {error.name}") from None
    except ValueError:
        raise _failure(download, "what arrived has the wrong checksum") from None
    except OSError as error:  # the errors of `requests` are among these
        raise _failure(download, _reason(error)) from None
    return folder


def _places(download: Download) -> list[Path]:
    root = data_folder()
    try:
        subfolders = sorted(path for path in root.iterdir() if not path.name.startswith("."))
    except OSError:
        subfolders = []
    return list(dict.fromkeys([root / download.folder, root, *subfolders]))


def checksum_of(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _check(path: Path, download: Download) -> None:
    try:
        checksum = checksum_of(path)
    except FileNotFoundError:
        raise InputError(path, f"this file of {download.title} is missing", how_to_get(download)) from None
    except OSError as error:
        raise InputError(path, f"it cannot be read ({error.strerror})", how_to_get(download)) from None
    if checksum != download.checksums[path.name]:
        raise InputError(
            path,
            f"its checksum is not that of {download.title}, so it is damaged or of another version",
            f"Remove or replace it. {how_to_get(download)}",
        )


def _download_into(folder: Path, download: Download) -> None:
    """Fetch into a hidden folder, and move the files to `folder` only when all have arrived whole."""
    import pooch

    folder.parent.mkdir(parents=True, exist_ok=True)
    logger = pooch.get_logger()
    was_disabled = logger.disabled
    logger.disabled = True  # it would print the hidden folder's name
    try:
        with tempfile.TemporaryDirectory(prefix=".download-", dir=folder.parent) as staging:
            for name, checksum in download.checksums.items():
                pooch.retrieve(
                    download.address + name,
                    known_hash=f"sha256:{checksum}",
                    fname=name,
                    path=staging,
                    downloader=pooch.HTTPDownloader(timeout=TIMEOUT),
                )
            folder.mkdir(exist_ok=True)
            for name in download.checksums:
                arrived = Path(staging, name)
                arrived.chmod(0o644)  # a lab may share its data folder
                arrived.replace(folder / name)
    finally:
        logger.disabled = was_disabled


def _reason(error: OSError) -> str:
    import requests

    if isinstance(error, requests.HTTPError) and error.response is not None:
        return f"the server refused with status {error.response.status_code}"
    if isinstance(error, requests.ConnectionError | requests.Timeout):
        return "the server cannot be reached"
    if isinstance(error, requests.RequestException):
        return "the transfer broke off"
    return f"{data_folder()} cannot be written to ({error.strerror})"


def _failure(download: Download, reason: str) -> InputError:
    return InputError(download.title, f"the download failed: {reason}", how_to_get(download))
