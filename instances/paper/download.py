"""Getting a catalogue entry's file: from SDPSWEEP_DATA, from the cache or from the authors."""

import os
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, DownloadColumn, Progress, TextColumn

from instances.errors import InputError
from instances.files.reading import read_bytes
from instances.files.writing import write_bytes
from instances.paper.catalogue import COMMIT, REPOSITORY, Entry, cache_folder, data_folder

AUTHORS_URL = f"https://raw.githubusercontent.com/{REPOSITORY}/{COMMIT}"
TIMEOUT_SECONDS = 30.0  # of silence, not for the whole transfer
_CHUNK_BYTES = 1 << 16
_MAX_REPLY_BYTES = 1 << 28  # far above every file of the catalogue; it ends an endless reply


def url_of(entry: Entry) -> str:
    return f"{(os.environ.get('SDPSWEEP_DATA_URL') or AUTHORS_URL).rstrip('/')}/{entry.path}"


def fetch(entry: Entry) -> Path:
    """The entry's file, with its checksum verified. A damaged file in the cache is replaced."""
    path, folder = entry.local_file(), data_folder()
    if path and entry.matches(read_bytes(path)):
        return path
    if folder:
        cause = f"{path} has the wrong checksum" if path else f"{folder / entry.path} is missing"
        raise InputError(
            f"{entry.ref}: {cause}, and nothing is downloaded while SDPSWEEP_DATA is set. Save "
            f"{url_of(entry)} as {folder / entry.path}, or unset SDPSWEEP_DATA"
        )
    target = cache_folder() / entry.path
    try:
        target.parent.mkdir(parents=True, exist_ok=True)  # before the wait for a download
        write_bytes(target, _download(entry))
    except OSError as error:
        raise InputError(
            f"{entry.ref}: cannot write {target}: {error.strerror}; set SDPSWEEP_CACHE to a "
            "folder that you can write to"
        ) from None
    return target


def _download(entry: Entry) -> bytes:
    import requests

    columns = TextColumn(entry.ref, markup=False), BarColumn(), DownloadColumn()
    console = Console(stderr=True)
    content = bytearray()
    try:
        with requests.get(url_of(entry), stream=True, timeout=TIMEOUT_SECONDS) as reply:
            if not reply.ok:
                raise _failure(entry, f"the server answered with status {reply.status_code}")
            with Progress(*columns, console=console) as progress:
                task = progress.add_task("", total=entry.size)
                for chunk in reply.iter_content(_CHUNK_BYTES):
                    content += chunk
                    progress.advance(task, len(chunk))
                    if len(content) > (entry.size or _MAX_REPLY_BYTES):
                        raise _failure(entry, "the reply is longer than the authors' file")
    except requests.exceptions.ChunkedEncodingError:
        raise _failure(entry, "the reply was cut off") from None
    except (requests.ConnectionError, requests.Timeout):
        raise _failure(entry, "the server cannot be reached, or stopped answering") from None
    except requests.RequestException as error:
        raise _failure(entry, str(error)) from None
    if entry.size and len(content) < entry.size:
        raise _failure(entry, f"the reply was cut off at {len(content):,} of {entry.size:,} bytes")
    if not entry.matches(bytes(content)):
        raise _failure(entry, "the reply has the wrong checksum")
    return bytes(content)


def _failure(entry: Entry, cause: str) -> InputError:
    return InputError(
        f"{entry.ref}: the download failed: {cause}. Try again, or save {url_of(entry)} as "
        f"{cache_folder() / entry.path}, or clone https://github.com/{REPOSITORY} at commit "
        f"{COMMIT[:12]} and set SDPSWEEP_DATA to the folder that holds admmdyn-data/"
    )
