"""Reading any number of files into one set of readings."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from calandria.core.errors import CalandriaError
from calandria.core.readings import Readings, Series
from calandria.core.times import DAY
from calandria.ingest import dates
from calandria.ingest.decoding import REPORT_DELAY, DateOrder, Decoding, NotDataError
from calandria.ingest.detection import decode
from calandria.ingest.merging import merge
from calandria.ingest.options import ReadOptions
from calandria.ingest.sources import Source


@dataclass(frozen=True, eq=False)
class Ingested:
    """The readings, and for each file how it was read. `report_delays` are a lab file's, in seconds."""

    readings: Readings
    how: dict[str, dict[str, str]]
    report_delays: Series | None


def read_sources(sources: Iterable[Source], options: ReadOptions) -> Ingested:
    """Decode and merge. A file whose own dates are ambiguous is settled by the others."""
    files, skipped = _decode_all(list(sources), options)
    readings = merge(files, skipped)
    how = {job.name: job.how for job in files}
    return Ingested(readings.without([REPORT_DELAY]), how, readings.series.get(REPORT_DELAY))


def _decode_all(sources: list[Source], options: ReadOptions) -> tuple[list[Decoding], list[str]]:
    stated: DateOrder | None = "day first" if options.day_first else "month first" if options.month_first else None
    done: dict[int, Decoding] = {}
    waiting: dict[int, tuple[Decoding, dates.AmbiguousDatesError]] = {}
    skipped = []
    for at, source in enumerate(sources):
        job = Decoding(source.name, options, len(sources) == 1, stated)
        try:
            done[at] = _decoded(source, job)
        except dates.AmbiguousDatesError as error:
            waiting[at] = job, error
        except NotDataError as error:
            if source.named:
                raise
            skipped.append(f"Skipped {error}")
    for at, (first_try, doubt) in waiting.items():
        job = Decoding(first_try.name, options, first_try.alone)
        job.date_order, why = _settle(first_try, doubt, [error for _, error in waiting.values()], done.values())
        job.how["dates"] = f"{job.date_order} ({why})"
        if why.startswith("as is usual"):
            job.warn(
                f"its dates fit either order, and were read {job.date_order}, {why}. "
                "--day-first or --month-first says otherwise."
            )
        waiting[at] = _decoded(sources[at], job), doubt
    files = [job for _, job in sorted((done | {at: job for at, (job, _) in waiting.items()}).items())]
    if not files:
        raise CalandriaError(" ".join(["No file holds a plant history.", *skipped[:3]]))
    return files, skipped


def _decoded(source: Source, job: Decoding) -> Decoding:
    decode(source.load(), job)
    if not any(len(series.times) for _, series in job.series):
        raise job.not_data("it holds no readings. Export the history again, with its data.")
    return job


def _settle(
    job: Decoding,
    doubt: dates.AmbiguousDatesError,
    all_doubts: list[dates.AmbiguousDatesError],
    done: Iterable[Decoding],
) -> tuple[DateOrder, str]:
    """By which order puts the file beside the others; then by a recognised vendor's convention."""
    known = [np.unique(s.times // DAY) for other in done for _, s in other.series[:1] if other.clock != "relative"]
    orders: tuple[DateOrder, ...] = ("day first", "month first")
    if known:
        days = np.concatenate(known)
        distance = {order: int(np.abs(days - doubt.days[order][-1]).min()) for order in orders}
        near, far = sorted(orders, key=distance.__getitem__)
        if 4 * max(distance[near], 1) <= distance[far]:
            return near, "it then lies beside the other files"
    pooled = {order: np.concatenate([*known, *(other.days[order] for other in all_doubts)]) for order in orders}
    if order := dates.by_continuity(pooled):
        return order, "the files then follow each other"
    if job.usual_date_order:
        return job.usual_date_order[1], f"as is usual for {job.usual_date_order[0]}"
    raise CalandriaError(str(doubt))
