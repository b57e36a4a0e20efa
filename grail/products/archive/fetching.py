"""`fetch`: from days and products to a folder that `Mission.open` reads."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

from rich.console import Console
from rich.progress import (
    BarColumn,
    DownloadColumn,
    Progress,
    TaskID,
    TextColumn,
    TransferSpeedColumn,
)

from grail.core.arguments import checked
from grail.core.errors import DownloadError, InputError, NoDataError
from grail.core.pair import MEMBERS
from grail.core.quantities import whole_number
from grail.core.spacecraft import Spacecraft, SpacecraftLike
from grail.core.staging import require_folder
from grail.core.time import Epoch
from grail.core.types import AnyPath, EpochLike, Summary
from grail.products.archive import volumes
from grail.products.archive.client import Client
from grail.products.archive.volumes import Volume

_LOG = logging.getLogger("grail")


@dataclass(repr=False)
class Fetched:
    """What `fetch` did. Files are named by their paths below `folder`.

    Attributes
    ----------
    folder
        The output folder.
    urls
        Every file that was chosen, with its address.
    missing
        What was asked for, and is not in the archive.
    downloaded
        Files that were written.
    kept
        Files that were whole already.
    without_checksum
        Files that the archive lists no MD5 of, and that were checked by their length alone.
    failures
        Files that could not be had, with the cause.
    """

    folder: Path
    urls: dict[str, str]
    missing: list[str]
    downloaded: list[str] = field(default_factory=list)
    kept: list[str] = field(default_factory=list)
    without_checksum: list[str] = field(default_factory=list)
    failures: dict[str, str] = field(default_factory=dict)

    @property
    def paths(self) -> list[Path]:
        """The chosen files that are now whole."""
        return sorted(self.folder / name for name in (*self.downloaded, *self.kept))

    def summary(self) -> Summary:
        """Return the counts, and what is missing or failed, as plain values.

        Returns
        -------
        dict
        """
        return {
            "folder": str(self.folder),
            "files": list(self.urls),
            "downloaded": len(self.downloaded),
            "kept": len(self.kept),
            "without_checksum": len(self.without_checksum),
            "missing": self.missing,
            "failures": list(self.failures.values()),
        }

    def __repr__(self) -> str:
        return (
            f"<Fetched {self.folder}: {len(self.urls)} files, {len(self.downloaded)} downloaded, "
            f"{len(self.kept)} kept, {len(self.failures)} failed; {len(self.missing)} missing>"
        )


@checked
def fetch(
    start: EpochLike | None = None,
    end: EpochLike | None = None,
    *,
    output: AnyPath,
    products: str | Iterable[str] = ("orbits", "spice"),
    fields: str | Iterable[str] = (),
    spacecraft: SpacecraftLike | None = None,
    pds_url: str | None = None,
    naif_url: str | None = None,
    retries: int = 3,
    dry_run: bool = False,
    progress: bool = True,
) -> Fetched:
    """Download the archive's files for the days from `start` to `end`, both included.

    A file that is whole already is kept, and is never replaced by an error message or a part. One
    that cannot be had is logged and named in the result's ``failures``, and the others are still
    fetched.

    Parameters
    ----------
    start, end
        The first day and the last, which by default is the first.
    output
        The folder, in which files keep the archive's folders from the volume down.
    products
        Jobs ("orbits", "ranging", "spice"), levels ("level0", "level1a", "level1b") or products
        ("KBR1C", "ODF", "TRO", "ION", "RSR", "SPK", "CK", "SCLK", "FK", ...).
    fields
        Gravity fields, such as "GRGM900C", "GL0660B" or "jggrx_0660b". They need no dates.
    spacecraft
        Only this one's files, and those of the pair.
    pds_url, naif_url
        The folders that hold the data sets. By default $GRAIL_PDS_URL and $GRAIL_NAIF_URL, or else
        the public archives.
    retries
        How many further tries a request gets after a fault that may pass.
    dry_run
        Choose the files, and download none.
    progress
        Report each file on standard error.

    Returns
    -------
    Fetched

    Raises
    ------
    DownloadError
        If a folder cannot be listed, as when the server shows a maintenance page.
    """
    folder = require_folder(output)
    models = _names(fields)
    if start is None and (end is not None or not models):
        raise InputError("give the first day to fetch, or the name of a gravity field")
    if isinstance(retries, int) and retries < 0:
        raise InputError(f"retries must not be negative, but is {retries}")
    keys = MEMBERS if spacecraft is None else [_preset_key(spacecraft)]
    wanted = volumes.expanded(_names(products))
    if not (wanted or models):
        raise InputError("name a product or a gravity field to fetch")
    days = None if start is None else _days(start, start if end is None else end)

    plan = _Plan(Client(whole_number(retries, "retries")), {"pds": pds_url, "naif": naif_url})
    for model in models:
        plan.add(*volumes.FIELDS, volumes.field_files(model, plan.listing(*volumes.FIELDS)))
    if days:
        for product in wanted:
            plan.add_product(product, *days, keys)
    if not plan.files:
        raise NoDataError(
            f"the archive has none of {', '.join(wanted)} for these days. Level 1B covers "
            "2012-03-01 to 05-29 and 2012-08-30 to 12-14; check the address too"
        )
    result = Fetched(folder, {name: file.url for name, file in plan.files.items()}, plan.missing)
    if not dry_run:
        _download(plan, result, progress)
    return result


class _File(NamedTuple):
    url: str
    volume: Volume


class _Plan:
    """The files to fetch, by their paths from the volume's name on, as checksum lists have them."""

    def __init__(self, client: Client, roots: Mapping[str, str | None]) -> None:
        self.client = client
        self._roots = roots
        self._listed = cache(client.listing)
        self.files: dict[str, _File] = {}
        self.missing: list[str] = []

    def listing(self, volume: Volume, folder: str) -> dict[str, str]:
        return self._listed(f"{self._data_set(volume)}{volume.name}/{folder}/")

    def add(self, volume: Volume, folder: str, names: Iterable[str]) -> None:
        for name in names:
            url = self.listing(volume, folder)[name]
            self.files[f"{volume.name}/{folder}/{name}"] = _File(url, volume)

    def add_product(self, product: str, first: date, last: date, keys: Sequence[str]) -> None:
        for volume, folder in volumes.folders_of(product, first, last):
            held = self.listing(volume, folder)
            names, without = volumes.choose(product, held, first, last, keys)
            self.add(volume, folder, names)
            if without:
                what = f"{product} of {without[0]}" if names else product
                gap = f"{what} in {volume.name}/{folder}" if held else f"{volume.name}/{folder}"
                if gap not in self.missing:
                    self.missing.append(gap)

    def checksums(self, volume: Volume) -> dict[str, str]:
        """From the latest MD5 list that lies beside the volume, if any does."""
        beside = self._listed(self._data_set(volume))
        lists = [name for name in beside if name.startswith(volume.name) and name.endswith(".md5")]
        return self.client.checksums(beside[max(lists)]) if lists else {}

    def _data_set(self, volume: Volume) -> str:
        return f"{volumes.root_of(volume.server, self._roots[volume.server])}{volume.data_set}/"


def _download(plan: _Plan, result: Fetched, progress: bool) -> None:
    used = dict.fromkeys(file.volume for file in plan.files.values())
    checksums = {name: md5 for volume in used for name, md5 in plan.checksums(volume).items()}
    console = Console(stderr=True, quiet=not progress, markup=False, highlight=False)
    label = TextColumn("{task.description}", markup=False)
    columns = label, BarColumn(), DownloadColumn(), TransferSpeedColumn()
    live = progress and console.is_terminal
    with Progress(*columns, console=console, transient=True, disable=not live) as bar:
        for number, (name, file) in enumerate(plan.files.items(), 1):
            title = f"{number}/{len(plan.files)} {Path(name).name}"
            md5 = checksums.get(name)
            task = bar.add_task(title, total=None)
            watch = partial(_advance, bar, task)
            try:
                written = plan.client.download(file.url, result.folder / name, md5, watch)
            except DownloadError as error:
                result.failures[name] = str(error)
                _LOG.warning("%s", error)
            else:
                if written:
                    result.downloaded.append(name)
                else:
                    result.kept.append(name)
                if not md5:
                    result.without_checksum.append(name)
                console.print(f"{title}: {'downloaded' if written else 'kept'}")
            bar.remove_task(task)


def _advance(bar: Progress, task: TaskID, done: int, total: int | None) -> None:
    bar.update(task, completed=done, total=total)


def _preset_key(spacecraft: SpacecraftLike) -> str:
    craft = Spacecraft.from_name(spacecraft)
    if not craft.is_preset:
        raise InputError(f"the archive holds GRAIL's files, and none of {craft.name}")
    return craft.key


def _names(value: str | Iterable[str]) -> list[str]:
    items = [value] if isinstance(value, str) else value
    return [name for item in items for name in item.replace(",", " ").split()]


def _days(start: EpochLike, end: EpochLike) -> tuple[date, date]:
    """The days, as far as the mission has them."""
    first, last = (Epoch.parse(when).time.astype("M8[D]").item() for when in (start, end))
    if first > last:
        raise InputError(f"the first day, {first}, is after the last, {last}")
    if last < volumes.LAUNCH or first > volumes.IMPACT:
        raise InputError(f"GRAIL flew from {volumes.LAUNCH} to {volumes.IMPACT}, not on {first}")
    return max(first, volumes.LAUNCH), min(last, volumes.IMPACT)
