"""Fetch one large file, with retries that carry on where the last attempt stopped."""

import http.client
import tempfile
import time
import urllib.error
import urllib.request
from collections.abc import Callable
from pathlib import Path
from typing import IO

from tensorgram.errors import TensorgramError
from tensorgram.progress import Progress

ATTEMPTS = 3  # in a row that bring nothing new
PAUSE_SECONDS = 0.5
CONNECT_SECONDS = 5.0
STALL_SECONDS = 30.0
_WORTH_RETRYING = {408, 429, 500, 502, 503, 504}


class NotThere(TensorgramError):
    """The server says that it has no such file."""


def download(
    url: str, destination: Path, progress: Progress, is_intact: Callable[[Path], bool]
) -> None:
    """Save `url` as `destination`, which appears only once it is complete and `is_intact`."""

    def failure(cause: str) -> TensorgramError:
        kind = NotThere if cause in ("HTTP 404", "HTTP 410") else TensorgramError
        return kind(
            f"Cannot download {url} ({cause}). Fetch it another way and save it as {destination}, "
            "or give a local copy as `root` or a mirror as `url`."
        )

    if not url.lower().startswith(("http://", "https://")):
        raise failure("not an http or https address")
    destination.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="partial-", dir=destination.parent) as folder:
        partial = Path(folder, destination.name)
        with partial.open("wb") as file:
            failures = furthest = 0
            while True:
                try:
                    _fetch(url, file, destination.name, progress)
                    break
                except (OSError, ValueError, http.client.HTTPException) as error:
                    failures = 1 if file.tell() > furthest else failures + 1
                    furthest = max(furthest, file.tell())
                    cause = _describe(error)
                    if failures == ATTEMPTS or not _may_pass(error, started=furthest > 0):
                        raise failure(cause) from None
                    progress.note(f"The download failed ({cause}); trying again.")
                    time.sleep(PAUSE_SECONDS * failures)
        if not is_intact(partial):
            raise failure("what arrived is not a tar archive")
        partial.replace(destination)


def _fetch(url: str, file: IO[bytes], name: str, progress: Progress) -> None:
    headers = {"User-Agent": "tensorgram"}
    if file.tell():
        headers["Range"] = f"bytes={file.tell()}-"
    # The first wait is short, so that a network that drops every packet is reported quickly.
    timeout = STALL_SECONDS if file.tell() else CONNECT_SECONDS
    with urllib.request.urlopen(urllib.request.Request(url, None, headers), None, timeout) as reply:
        if reply.status != http.HTTPStatus.PARTIAL_CONTENT:
            file.seek(0)
            file.truncate()
        total = None if reply.length is None else file.tell() + reply.length
        with progress.task(f"Downloading {name}", total, "B") as advance:
            advance(file.tell())
            while data := reply.read1(1 << 20):
                file.write(data)
                advance(len(data))
    if total is not None and file.tell() < total:
        raise ConnectionError("the connection closed early")


def _describe(error: Exception) -> str:
    if isinstance(error, urllib.error.HTTPError):
        error.close()
        return f"HTTP {error.code}"
    return " ".join(str(getattr(error, "reason", error)).split())


def _may_pass(error: Exception, started: bool) -> bool:
    if isinstance(error, urllib.error.HTTPError):
        return error.code in _WORTH_RETRYING
    if isinstance(getattr(error, "reason", error), TimeoutError):
        return started
    return isinstance(error, urllib.error.URLError | ConnectionError | http.client.IncompleteRead)
