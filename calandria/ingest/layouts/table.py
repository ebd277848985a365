"""A sheet with its header and clocks found, as the decoders of tabular layouts take it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from calandria.core.arrays import Ints
from calandria.core.times import NO_TIME
from calandria.ingest.cells import key
from calandria.ingest.clocks import holds_dates, holds_times_of_day, parse_clock
from calandria.ingest.decoding import Decoding
from calandria.ingest.headers import Header, is_time_name, read_header
from calandria.ingest.numbers import Values, parse_numbers
from calandria.ingest.sheet import Column, Sheet, as_text, sample


@dataclass(frozen=True)
class Clock:
    """The column of dates or times, and that of the times of day if they stand apart."""

    column: int
    of_day: int | None = None

    @property
    def columns(self) -> list[int]:
        return [self.column] if self.of_day is None else [self.column, self.of_day]


@dataclass(frozen=True, eq=False)
class Table:
    sheet: Sheet
    header: Header
    clocks: list[Clock]
    job: Decoding

    @classmethod
    def of(cls, sheet: Sheet, job: Decoding) -> "Table":
        dates = [c for c, column in enumerate(sheet.columns) if holds_dates(column)]
        of_day = [c for c, column in enumerate(sheet.columns) if c not in dates and holds_times_of_day(column)]
        header = read_header(sheet, job, dates + of_day)
        named = [c for c, name in enumerate(header.names) if is_time_name(name) and _counts(sheet, c)]
        clocks: list[Clock] = []
        for c in dates or named or of_day[:1]:
            beside = [n for n in (c + 1, c - 1) if n in of_day and all(n != other.of_day for other in clocks)]
            timed = any(":" in cell and "00:00:00" not in cell for cell in sample(sheet.columns[c], 20))
            clocks.append(Clock(c, beside[0] if beside and not timed else None))
        return cls(sheet, header, clocks, job)

    @property
    def others(self) -> list[int]:
        """The columns that are not clocks."""
        taken = {c for clock in self.clocks for c in clock.columns}
        return [c for c in range(len(self.sheet.columns)) if c not in taken]

    def find(self, *keys: str) -> int | None:
        """The column whose header is the first of `keys` that any has."""
        found = {key(name): c for c, name in reversed(list(enumerate(self.header.names)))}
        return next((found[name] for name in keys if name in found), None)

    def is_empty(self, column: int) -> bool:
        return not sample(self.sheet.columns[column])

    def values(self, columns: list[int]) -> list[Values]:
        names = [self.header.names[c] or f"column {c + 1}" for c in columns]
        return parse_numbers([self.sheet.columns[c] for c in columns], names, self.sheet.first_line, self.job)

    def values_of(self, column: Column, name: str) -> Values:
        return parse_numbers([column], [name], self.sheet.first_line, self.job)[0]

    def parse(self, clock: Clock) -> Ints:
        """One time a row; NO_TIME where there is none."""
        sheet, c = self.sheet, clock.column
        of_day = None if clock.of_day is None else sheet.columns[clock.of_day]
        name = f"{self.header.names[c]} {self.header.units[c]}".strip()
        return parse_clock(sheet.columns[c], name, sheet.first_line, self.job, of_day)

    def times(self, clock: Clock, beside: list[Values]) -> tuple[Ints, Ints | None]:
        """The readable times, and their rows unless that is all. Rows that lose anything are reported."""
        sheet, c = self.sheet, clock.column
        times = self.parse(clock)
        unread = times == NO_TIME
        if not unread.any():
            return times, None
        cells = as_text(sheet.columns[c])
        written = np.asarray(cells.is_valid()) | np.any([~values.blank for values in beside], axis=0)
        lost = np.flatnonzero(unread & written)
        if len(lost) > max(3, int(np.count_nonzero(~unread))) or (unread.all() and len(lost)):
            raise self.job.error(
                f"{cells[int(lost[0])].as_py() or ''!r} is not a time that can be read, nor are {len(lost) - 1} more. "
                "Export times like 2026-07-01 10:00:00.",
                sheet.first_line + int(lost[0]),
            )
        self.job.warn_lost((lost + sheet.first_line).tolist(), "having no readable time")
        return times[~unread], np.flatnonzero(~unread)


def _counts(sheet: Sheet, column: int) -> bool:
    """Whether a column holds numbers that mostly run one way, as a clock does."""
    cells = [cell.replace(",", ".") for cell in sample(sheet.columns[column])]
    numbers = pd.to_numeric(pd.Series(cells, dtype=object), errors="coerce").dropna().to_numpy(float)
    steps = np.diff(np.clip(numbers, -1e30, 1e30))
    one_way = max(np.count_nonzero(steps >= 0), np.count_nonzero(steps <= 0)) >= 0.7 * len(steps)
    return bool(2 * len(numbers) > len(cells) and (one_way or numbers.min() > 20000))
