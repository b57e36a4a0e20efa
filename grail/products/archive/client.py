"""Listings, checksum lists and files over HTTP, retried and checked."""

import io
import re
import time
from collections.abc import Callable, Iterable
from html.parser import HTMLParser
from pathlib import Path
from typing import IO, TypeAlias, TypeVar
from urllib.parse import unquote, urljoin, urlsplit

import pooch
from requests import RequestException, Response

from grail.core.errors import DownloadError
from grail.core.staging import staged_file
from grail.products.archive.contents import (
    Condition,
    condition_of,
    error_in_place_of_file,
    is_part_of,
    read_start,
    speaks_of_outage,
)

T = TypeVar("T")

#: Seconds before the first retry. Each further wait is twice as long, up to a minute.
FIRST_WAIT = 1.0
#: The most that is taken of a file.
MAX_DOWNLOAD_BYTES = 2**33
#: The most that is taken of a listing or a checksum list, which has 3 MB for Level 1.
MAX_LIST_BYTES = 2**26

_TIMEOUT = 60.0
_PLAIN_NAME = re.compile(r"[a-z0-9][a-z0-9_.+-]{0,200}")
# Every name in the archive has a date, a volume or a version after an underscore.
_ARCHIVE_NAME = re.compile(r".*_[a-z]?\d.*(?<!\.html)(?<!\.htm)(?<!\.php)")
# How Apache, Python and Microsoft's server mark a listing, even an empty one.
_INDEX_TITLE = re.compile(r"(?i)Index of /|Directory listing for /|To Parent Directory")
_CHECKSUM = re.compile(r"^([0-9a-f]{32})[ \t]+\*?(\S+)", re.MULTILINE)

#: Is told the bytes that have come, and the whole number if the server gave it.
Watcher: TypeAlias = Callable[[int, int | None], None]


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

        def attempt() -> dict[str, str]:
            page, confirmed = _get_text(folder)
            entries = _entries(page, folder)
            _require_listing(page, entries, confirmed)
            return {name: url for name, url in entries.items() if not name.endswith("/")}

        try:
            return self._retried(folder, attempt)
        except _AbsentError:
            return {}

    def checksums(self, url: str) -> dict[str, str]:
        """The MD5 of each lower-case path in a list of ``md5  path`` lines."""
        text, _ = self._retried(url, lambda: _get_text(url))
        lines = _CHECKSUM.findall(text.lower().replace("\\", "/"))
        if not lines:
            raise DownloadError(f"{url} is not a list of MD5 checksums")
        return {path.removeprefix("./"): md5 for md5, path in lines}

    def download(self, url: str, path: Path, md5: str | None, watcher: Watcher) -> bool:
        """Write a file whole, unless it is there already; return whether it was written.

        Without an `md5`, a file counts as whole if it has the server's size and shows no damage.
        """
        held = path.is_file()
        if md5 and held and pooch.file_hash(path, "md5") == md5:
            return False
        ours = condition_of(path, path.name) if held and not md5 else None
        known_size = None if ours in (None, Condition.DAMAGED) else path.stat().st_size

        def attempt(scratch: Path) -> None:
            with scratch.open("w+b") as file:
                transfer = _Transfer(url, file, MAX_DOWNLOAD_BYTES, watcher, known_size or None)
                transfer.run()
            if md5 and pooch.file_hash(scratch, "md5") == md5:
                return
            message = error_in_place_of_file(read_start(scratch))
            if message:
                raise _DamagedError(message)
            if md5:
                found = pooch.file_hash(scratch, "md5")
                raise _DamagedError(f"its MD5 is {found}, but the archive lists {md5}")
            _require_no_worse(scratch, path, ours, transfer.confirmed)

        try:
            with staged_file(path) as scratch:
                self._retried(url, lambda: attempt(scratch))
        except _UnchangedError:
            return False
        return True

    def _retried(self, url: str, attempt: Callable[[], T]) -> T:
        tries = self._retries + 1
        for count in range(tries):
            if count:
                time.sleep(min(FIRST_WAIT * 2 ** (count - 1), 60))
            try:
                return attempt()
            except _DamagedError as error:
                cause = str(error)
        raise DownloadError(f"cannot fetch {url} (tries: {tries}): {cause}")


def _require_no_worse(new: Path, path: Path, ours: Condition | None, confirmed: bool) -> None:
    """Refuse a `new` file without a checksum that is damaged, or is less than ours at `path`.

    `ours` is None if there is no such file. `confirmed` says that the server stated the length.
    """
    condition = condition_of(new, path.name)
    if condition is Condition.DAMAGED:
        raise _DamagedError("what came is cut off or damaged")
    if condition is Condition.DOUBTFUL and (ours is Condition.WHOLE or not confirmed):
        raise _DamagedError("what came is not a whole file of the kind that its name promises")
    if ours not in (None, Condition.DAMAGED) and is_part_of(new, path):
        raise _DamagedError(f"what came is only the beginning of {path}, which is kept")


def _get_text(url: str) -> tuple[str, bool]:
    """A page, and whether the server vouched for its length."""
    content = io.BytesIO()
    transfer = _Transfer(url, content, MAX_LIST_BYTES)
    transfer.run()
    return content.getvalue().decode("utf-8-sig", errors="replace"), transfer.confirmed


def _entries(page: str, folder: str) -> dict[str, str]:
    """The address of each plain name in `folder` that a page links to; a subfolder's ends in /."""
    links = _Links()
    links.feed(page)
    here = urlsplit(folder.lower())
    entries = {}
    for link in links.targets:
        try:
            there = urlsplit(urljoin(folder, link))
        except ValueError:
            continue
        inside = there.netloc.lower() == here.netloc and there.path.lower().startswith(here.path)
        name = there.path[len(here.path) :]
        plain = unquote(name).lower()
        if inside and _PLAIN_NAME.fullmatch(plain.removesuffix("/")):
            entries[plain] = folder + name
    return entries


def _require_listing(page: str, entries: Iterable[str], confirmed: bool) -> None:
    """Refuse another page, or half of one, which would pass for a folder that lacks files."""
    if not any(map(_ARCHIVE_NAME.fullmatch, entries)) and not _INDEX_TITLE.search(page):
        raise _DamagedError("a page came that is not the folder's listing; the server may be down")
    if not confirmed and "<html" in page.lower() and "</html>" not in page.lower():
        raise _DamagedError("the folder's listing is cut off")


class _Transfer:
    """One request. pooch writes into this object, which counts and passes on to `file`."""

    def __init__(
        self,
        url: str,
        file: IO[bytes],
        limit: int,
        watcher: Watcher | None = None,
        known_size: int | None = None,
    ) -> None:
        self._url = url
        self._file = file
        self._limit = limit
        self._watcher = watcher
        self._known_size = known_size
        self._done = 0
        self._total: int | None = None
        #: Whether a broken connection would have shown, by a stated length or a last chunk.
        self.confirmed = False

    def run(self) -> None:
        download = pooch.HTTPDownloader(
            chunk_size=2**16,
            timeout=_TIMEOUT,
            headers={"Accept-Encoding": "identity"},  # so that the stated length is the file's
            hooks={"response": self._inspect},
        )
        try:
            download(self._url, self, None)
        except RequestException as error:
            raise _DamagedError(f"the connection failed ({_root_cause(error)})") from None
        if self._total not in (None, self._done):
            raise _DamagedError(f"{self._done:,} of its {self._total:,} bytes came")

    def write(self, chunk: bytes) -> None:
        self._done += len(chunk)
        self._require_within_limit(self._done)
        self._file.write(chunk)
        if self._watcher:
            self._watcher(self._done, self._total)

    def flush(self) -> None:
        self._file.flush()

    def _inspect(self, response: Response, **_: object) -> None:
        """Judge a response by its header, before the body is read."""
        if response.is_redirect:
            return
        if response.status_code != 200:
            with response:
                raise self._refusal(response)
        length = response.headers.get("Content-Length", "")
        packed = response.headers.get("Content-Encoding", "identity") != "identity"
        self._total = int(length) if length.isdecimal() and not packed else None
        self.confirmed = length.isdecimal() or "Transfer-Encoding" in response.headers
        if self._total is not None and self._total == self._known_size:
            response.close()
            raise _UnchangedError
        self._require_within_limit(self._total or 0)

    def _refusal(self, response: Response) -> Exception:
        """The error for a status other than 200: one that may pass, an absence, or a refusal."""
        status = response.status_code
        answer = f"the server answered with status {status}"
        if status in (408, 429) or status >= 500:
            return _DamagedError(answer)
        if status not in (404, 410):
            return DownloadError(f"cannot fetch {self._url}: {answer}")
        if speaks_of_outage(next(response.iter_content(2**13), b"")):
            return _DamagedError(f"{answer}, and with a page that says it is down")
        return _AbsentError(f"cannot fetch {self._url}: {answer}")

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
