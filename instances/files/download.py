"""Getting a published file: from SDPSWEEP_DATA, from the cache or from its authors."""

import socket
import ssl
from collections.abc import Iterator
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, DownloadColumn, Progress, TextColumn

from instances.errors import InputError
from instances.files.published import Published, cache_folder, data_folder
from instances.files.reading import read_bytes
from instances.files.writing import write_bytes

TIMEOUT_SECONDS = 30.0  # of silence, not for the whole transfer
_CHUNK_BYTES = 1 << 16
_MAX_REPLY_BYTES = 1 << 28  # far above every file of the catalogues; it ends an endless reply


def fetch(entry: Published) -> Path:
    """The entry's file, with its checksum verified. A damaged file in the cache is replaced."""
    path, folder = entry.local_file(), data_folder()
    if path and entry.matches(read_bytes(path)):
        return path
    if folder:
        cause = f"{path} has the wrong checksum" if path else f"{folder / entry.path} is missing"
        raise InputError(
            f"{entry.ref}: {cause}, and nothing is downloaded while SDPSWEEP_DATA is set. Save "
            f"{entry.url} as {folder / entry.path}, or unset SDPSWEEP_DATA"
        )
    return download(entry, cache_folder())


def download(entry: Published, folder: Path) -> Path:
    """Save the entry's file under `folder`. A reply that fails its checksum is not kept."""
    target = folder / entry.path
    try:
        target.parent.mkdir(parents=True, exist_ok=True)  # before the wait for a download
        write_bytes(target, _content(entry))
    except _Failure as cause:
        raise InputError(
            f"{entry.ref}: the download failed: {cause}. You can also save {entry.url} as "
            f"{target}, or set SDPSWEEP_DATA to a folder that holds {entry.path}"
        ) from None
    except OSError as error:
        raise InputError(
            f"{entry.ref}: cannot write {target}: {error.strerror}; set SDPSWEEP_CACHE to a "
            "folder that you can write to"
        ) from None
    return target


class _Failure(Exception):
    """Why a download failed, and what to do about it."""


def _content(entry: Published) -> bytes:
    import requests

    columns = TextColumn(entry.ref, markup=False), BarColumn(), DownloadColumn()
    content = bytearray()
    try:
        with requests.get(entry.url, stream=True, timeout=TIMEOUT_SECONDS) as reply:
            if not reply.ok:
                raise _Failure(f"the server answered with status {reply.status_code}")
            with Progress(*columns, console=Console(stderr=True)) as progress:
                task = progress.add_task("", total=entry.size)
                for chunk in reply.iter_content(_CHUNK_BYTES):
                    content += chunk
                    progress.advance(task, len(chunk))
                    if len(content) > (entry.size or _MAX_REPLY_BYTES):
                        raise _Failure("the reply is longer than the authors' file")
    except OSError as error:  # all of requests' errors, and a missing bundle of certificates
        raise _Failure(_cause(error)) from None
    if entry.size and len(content) < entry.size:
        raise _Failure(f"the reply was cut off at {len(content):,} of {entry.size:,} bytes")
    if not entry.matches(bytes(content)):
        raise _Failure("the reply has the wrong checksum")
    return bytes(content)


def _cause(error: OSError) -> str:
    """requests raises a ConnectionError for most faults. The cause lies deeper in the chain."""
    from requests import exceptions

    chain = list(_chain(error))

    def found(*kinds: type[BaseException]) -> BaseException | None:
        return next((link for link in chain if isinstance(link, kinds)), None)

    if found(exceptions.ProxyError):
        return "the proxy cannot be reached or refuses; check HTTPS_PROXY and HTTP_PROXY"
    if refusal := found(ssl.SSLCertVerificationError):
        why = getattr(refusal, "verify_message", refusal)
        return (
            f"the server's TLS certificate is not accepted ({why}); "
            "check this machine's date, and if your network signs connections itself, set "
            "REQUESTS_CA_BUNDLE to its certificate"
        )
    if found(exceptions.SSLError):
        reason = getattr(found(ssl.SSLError), "reason", None) or chain[-1]
        return f"the server was reached, but TLS failed ({reason}); check the address and any proxy"
    if found(socket.gaierror):
        return "the server's name cannot be looked up; check the address and the network"
    if found(TimeoutError) and not found(exceptions.ConnectTimeout):
        return f"the server was reached, but sent nothing for {TIMEOUT_SECONDS:g} s; try again"
    if found(exceptions.ChunkedEncodingError):
        return "the reply was cut off; try again"
    if found(ConnectionResetError, ConnectionAbortedError, BrokenPipeError):
        return "the server was reached, but closed the connection; try again"
    if isinstance(error, exceptions.ConnectionError) and isinstance(chain[-1], OSError):
        return (
            f"the server cannot be reached ({chain[-1].strerror or chain[-1]}); check the network"
        )
    return str(error).rstrip(".")


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__
