"""What a decoder is given, and what it gives back."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Literal

from calandria.core.errors import CalandriaError, listing
from calandria.core.readings import Series
from calandria.ingest.cells import unguarded
from calandria.ingest.options import ReadOptions

MOST_TAGS = 20_000
REPORT_DELAY = "\0report delay"  # no real tag's name: seconds from a lab sample to its report

DateOrder = Literal["day first", "month first", "year first"]
# wall: a local clock. utc: times with an offset. epoch: a count from 1970. relative: from the record's start.
ClockKind = Literal["wall", "utc", "epoch", "relative"]


class NotDataError(CalandriaError):
    """The file holds no plant history. In a folder or an archive it is skipped with a warning."""


@dataclass
class Decoding:
    """The reading of one file: its name and options, and what has been found out so far."""

    name: str
    stem: str  # what to call a tag that has no name
    options: ReadOptions
    companion: Callable[[str], bytes | None]  # finds another file of the same set, by name
    alone: bool = True  # whether it is the only file
    date_order: DateOrder | None = None
    usual_date_order: tuple[str, DateOrder] | None = None  # a recognised vendor, and its convention
    clock: ClockKind = "wall"
    thin: bool = False  # whether to keep only the readings that the grid will take
    passed_over: list[str] = field(default_factory=list)  # tags that --tags leaves out
    line_word: str = "line"  # what this format has in place of lines
    part_of_set: bool = False  # it holds no readings itself, but belongs to a file that does
    how: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    series: list[tuple[str, Series]] = field(default_factory=list)

    def add(self, tag: str, series: Series) -> None:
        tag = unguarded(" ".join(tag.split()))
        if self.options.tags is None or tag in (*self.options.tags, REPORT_DELAY):
            self.series.append((tag, replace(series, states=tuple(map(unguarded, series.states)))))
        else:
            self.passed_over.append(tag)

    def require_few_tags(self, count: int) -> None:
        if count > MOST_TAGS:
            raise self.error(f"it has {count:,} tags, and the limit is {MOST_TAGS:,}. Export fewer.")

    def warn(self, message: str) -> None:
        if f"{self.name}: {message}" not in self.warnings:
            self.warnings.append(f"{self.name}: {message}")

    def warn_lost(self, lines: Iterable[int], why: str) -> None:
        if lost := list(lines):
            self.warn(f"{len(lost)} {self.line_word}(s) left out, {why}: {self.line_word} {listing(lost, 5)}.")

    def error(self, message: str, line: int | None = None) -> CalandriaError:
        return CalandriaError(f"{self.name}{'' if line is None else f', {self.line_word} {line}'}: {message}")

    def not_data(self, message: str) -> NotDataError:
        return NotDataError(f"{self.name}: {message}")
