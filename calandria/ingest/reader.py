"""Reading any number of files into one set of readings."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import PurePath

import numpy as np

from calandria.core.arrays import Ints
from calandria.core.errors import CalandriaError, require_known
from calandria.core.readings import Readings, Series
from calandria.core.times import DAY
from calandria.ingest.archives import unpack
from calandria.ingest.dates import AmbiguousDatesError, by_continuity
from calandria.ingest.decoding import REPORT_DELAY, DateOrder, Decoding, NotDataError
from calandria.ingest.detection import decode
from calandria.ingest.merging import merge
from calandria.ingest.options import ReadOptions
from calandria.ingest.sources import Source, companion

_DOCUMENTS = {".md", ".rst", ".toml", ".ini", ".yaml", ".yml", ".py", ".sql", ".doc", ".docx", ".pptx", ".odt"}
_MANY_FILES = 40
_ORDERS: tuple[DateOrder, ...] = ("day first", "month first")


@dataclass(frozen=True, eq=False)
class Ingested:
    """The readings, and for each file how it was read. `report_delays` are a lab file's, in seconds."""

    readings: Readings
    how: dict[str, dict[str, str]]
    report_delays: Series | None


def read_sources(sources: Iterable[Source], options: ReadOptions, for_grid: bool = False) -> Ingested:
    """Unpack, decode and merge. A file whose own dates are ambiguous is settled by the others.

    `for_grid` says that only the grid of `options.every` is wanted, so that a long run of binary files need not be
    kept whole.
    """
    warnings: list[str] = []
    files = _decode_all(
        [inner for source in sources for inner in unpack(source, warnings)], options, for_grid, warnings
    )
    readings = merge(files, warnings)
    if any("thinned" in job.how for job in files):
        readings = replace(readings, on_round_times=True)
    how = {job.name: job.how for job in files}
    return Ingested(readings.without([REPORT_DELAY]), how, readings.series.get(REPORT_DELAY))


def _decode_all(sources: Sequence[Source], options: ReadOptions, for_grid: bool, warnings: list[str]) -> list[Decoding]:
    thin = for_grid and options.every is not None and len(sources) > _MANY_FILES

    def start(source: Source) -> Decoding:
        order: DateOrder | None = "day first" if options.day_first else "month first" if options.month_first else None
        stem = PurePath(source.name.removesuffix(".gz")).stem
        return Decoding(
            source.name, stem, options, partial(companion, source, sources), len(sources) == 1, order, thin=thin
        )

    def refuse(source: Source, error: NotDataError) -> None:
        if source.named:
            raise error
        warnings.append(f"Skipped {error}")

    jobs = [start(source) for source in sources]
    doubts: dict[int, AmbiguousDatesError] = {}
    for at, source in enumerate(sources):
        try:
            _decode(source, jobs[at])
        except AmbiguousDatesError as doubt:
            doubts[at], jobs[at].series = doubt.with_traceback(None), []
        except NotDataError as error:
            jobs[at].series = []
            refuse(source, error)
    known = (
        [np.unique(s.times // DAY) for job in jobs if job.clock != "relative" for _, s in job.series[:1]]
        if doubts
        else []
    )
    for at in doubts:
        order, why = _settle(jobs[at], doubts[at], list(doubts.values()), known)
        job = jobs[at] = start(sources[at])
        job.date_order, job.how["dates"] = order, f"{order} ({why})"
        if why.startswith("as is usual"):
            job.warn(f"its dates fit either order, and were read {order}, {why}. If not, give --day-first.")
        _decode(sources[at], job)

    dated = any(job.series and job.clock != "relative" for job in jobs)
    for source, job in zip(sources, jobs, strict=True):
        if dated and job.series and job.clock == "relative":
            job.series = []
            refuse(source, job.not_data("it has no dates, so it cannot be merged with the files that do."))
    if options.tags is not None:
        require_known("tag", options.tags, (tag for job in jobs for tag in (*dict(job.series), *job.passed_over)))
    files = [job for job in jobs if job.series]
    if not files:
        sets = ["Name the (Float) file of the FactoryTalk set too."] * any(job.part_of_set for job in jobs)
        raise CalandriaError(" ".join(["No file holds a plant history.", *sets, *warnings[:3]]))
    return files


def _decode(source: Source, job: Decoding) -> None:
    if not source.named and PurePath(source.name).suffix.lower() in _DOCUMENTS:
        raise job.not_data("it is a document, not an export.")
    decode(source.load(), job)
    if not (job.part_of_set or job.passed_over) and not any(
        len(series.times) for tag, series in job.series if tag != REPORT_DELAY
    ):
        raise job.not_data("it holds no readings. Export the history again, with its data.")


def _settle(
    job: Decoding, doubt: AmbiguousDatesError, all_doubts: Sequence[AmbiguousDatesError], known: Sequence[Ints]
) -> tuple[DateOrder, str]:
    """By which order puts the file beside the `known` days of others; then by a vendor's convention."""
    days = np.concatenate([np.zeros(0, np.int64), *known])
    if days.size:
        distance = {order: int(np.abs(days - doubt.days[order][-1]).min()) for order in _ORDERS}
        near, far = sorted(_ORDERS, key=distance.__getitem__)
        if 4 * max(distance[near], 1) <= distance[far]:
            return near, "it then lies beside the other files"
    pooled = {order: np.concatenate([days, *(other.days[order] for other in all_doubts)]) for order in _ORDERS}
    if smooth := by_continuity(pooled):
        return smooth, "the files then follow each other"
    if job.usual_date_order:
        return job.usual_date_order[1], f"as is usual for {job.usual_date_order[0]}"
    raise CalandriaError(str(doubt))
