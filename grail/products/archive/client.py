"""Listings, checksum lists and files over HTTP, retried and checked."""

import io
import re
import time
from collections.abc import Callable
from html.parser import HTMLParser
from pathlib import Path
from typing import IO, Any
from urllib.parse import unquote, urljoin, urlsplit

import pooch

from grail.core.errors import DownloadError
from grail.core.files import is_web_page
from grail.core.staging import staged_file

#: Seconds before the first retry. Each further wait is twice as long, up to a minute.
FIRST_WAIT = 1.0
#: The most that is taken of a file, and of a listing or a checksum list (3 MB for Level 1).
MAX_DOWNLOAD_BYTES, MAX_LIST_BYTES = 2**33, 2**26

_TIMEOUT = 60.0
_PLAIN_NAME = re.compile(r"[a-z0-9][a-z0-9_.+-]{0,200}")
_CHECKSUM = re.compile(r"^([0-9a-f]{32})[ \t]+\*?(\S+)", re.MULTILINE)

#: Is told the bytes that have come, and the whole number if the server gave it.
Watcher = Callable[[int, int | None], None]


class _AbsentError(DownloadError):
    """The server has no such file or folder."""


class _DamagedError(Exception):
    """What arrived is not the file; another try may bring it."""


class _UnchangedError(Exception):
    """The server's file has the size of ours, so its body is not wanted."""


class Client:
    """Requests that are made again up to `retries` times, if the fault may pass."""

    def __init__(self, retries: int) -> None:
        self._retries = retries

    def listing(self, folder: str) -> dict[str, str]:
        """The address of each file in a folder, by lower-case name; none if there is no folder.

        Only plain names of the folder's own files are given, so a name is safe as a path.
        """
        links = _Links()
        try:
            links.feed(self._text(folder))
        except _AbsentError:
            return {}
        here, files = urlsplit(folder.lower()), {}
        for link in links.targets:
            try:
                there = urlsplit(urljoin(folder, link))
            except ValueError:
                continue
            parent, _, name = there.path.rpartition("/")
            inside = (there.netloc.lower(), f"{parent.lower()}/") == (here.netloc, here.path)
            if inside and _PLAIN_NAME.fullmatch(plain := unquote(name).lower()):
                files[plain] = folder + name
        return files

    def checksums(self, url: str) -> dict[str, str]:
        """The MD5 of each lower-case path in a list of ``md5  path`` lines."""
        lines = _CHECKSUM.findall(self._text(url).lower().replace("\\", "/"))
        if not lines:
            raise DownloadError(f"{url} is not a list of MD5 checksums")
        return {path.removeprefix("./"): md5 for md5, path in lines}

    def download(self, url: str, path: Path, md5: str | None, watcher: Watcher) -> bool:
        """Write a file whole, unless it is there already; return whether it was written.

        Without an `md5`, a file counts as whole if it has the server's size.
        """
        if md5 and path.is_file() and pooch.file_hash(path, "md5") == md5:
            return False
        size = path.stat().st_size if not md5 and path.is_file() else None

        def attempt(scratch: Path) -> None:
            with scratch.open("w+b") as file:
                _Transfer(file, MAX_DOWNLOAD_BYTES, watcher, size or None).run(url)
                file.seek(0)
                start = file.read(4096).lstrip()
            if not start:
                raise _DamagedError("the file is empty")
            if is_web_page(start):
                raise _DamagedError("a web page came in place of the file")
            if md5 and (found := pooch.file_hash(scratch, "md5")) != md5:
                raise _DamagedError(f"its MD5 is {found}, but the archive lists {md5}")

        try:
            with staged_file(path) as scratch:
                self._retried(url, lambda: attempt(scratch))
        except _UnchangedError:
            return False
        return True

    def _text(self, url: str) -> str:
        def attempt() -> str:
            _Transfer(content := io.BytesIO(), MAX_LIST_BYTES).run(url)
            return content.getvalue().decode("utf-8-sig", errors="replace")

        return self._retried(url, attempt)

    def _retried(self, url: str, attempt: Callable[[], Any]) -> Any:
        for count in range(self._retries + 1):
            time.sleep(min(FIRST_WAIT * 2 ** (count - 1), 60) if count else 0)
            try:
                return attempt()
            except _DamagedError as error:
                cause = str(error)
        raise DownloadError(f"cannot fetch {url} (tries: {self._retries + 1}): {cause}")


class _Transfer:
    """One request. pooch writes into this object, which counts and passes on to `file`."""

    def __init__(
        self,
        file: IO[bytes],
        limit: int,
        watcher: Watcher | None = None,
        known_size: int | None = None,
    ) -> None:
        self._file, self._limit, self._watcher, self._known_size = file, limit, watcher, known_size
        self._done, self._url, self.flush = 0, "", file.flush
        self._total: int | None = None

    def run(self, url: str) -> None:
        self._url = url
        download = pooch.HTTPDownloader(
            chunk_size=2**16,
            timeout=_TIMEOUT,
            headers={"Accept-Encoding": "identity"},  # so that the stated length is the file's
            hooks={"response": self._inspect},
        )
        try:
            download(url, self, None)
        except OSError as error:
            if not hasattr(error, "request"):  # the disk's fault, not the connection's
                raise
            raise _DamagedError(f"the connection failed ({_root_cause(error)})") from None
        if self._total not in (None, self._done):
            raise _DamagedError(f"{self._done:,} of its {self._total:,} bytes came")

    def write(self, chunk: bytes) -> None:
        self._done += len(chunk)
        self._require_within_limit(self._done)
        self._file.write(chunk)
        if self._watcher:
            self._watcher(self._done, self._total)

    def _inspect(self, response: Any, **_: Any) -> None:
        """Judge a response by its header, before the body is read."""
        if response.is_redirect:
            return
        status, length = response.status_code, response.headers.get("Content-Length", "")
        packed = response.headers.get("Content-Encoding", "identity") != "identity"
        self._total = int(length) if length.isdecimal() and not packed else None
        unchanged = self._total is not None and self._total == self._known_size
        if status != 200 or unchanged:
            response.close()
        if status in (408, 429) or status >= 500:
            raise _DamagedError(f"the server answered with status {status}")
        if status != 200:
            kind = _AbsentError if status in (404, 410) else DownloadError
            raise kind(f"cannot fetch {self._url}: the server answered with status {status}")
        if unchanged:
            raise _UnchangedError
        self._require_within_limit(self._total or 0)

    def _require_within_limit(self, size: int) -> None:
        if size > self._limit:
            raise DownloadError(f"{self._url} is larger than the limit of {self._limit:,} bytes")


class _Links(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.targets: list[str] = []

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self.targets += [value for key, value in attrs if (tag, key) == ("a", "href") and value]


def _root_cause(error: BaseException) -> BaseException:
    """The first of a chain of errors, whose message is the plainest."""
    earlier = error.__cause__ or error.__context__
    return _root_cause(earlier) if earlier else error
