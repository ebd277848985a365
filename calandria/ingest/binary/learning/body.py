"""Where a file's records really begin and end."""

from dataclasses import dataclass

import numpy as np

from calandria.core.arrays import Ints, Mask
from calandria.core.signals import stretches
from calandria.core.times import NO_TIME, SECOND
from calandria.ingest.binary.decoder import records_in, to_times, walk_blocks
from calandria.ingest.binary.fields import floats, numbers
from calandria.ingest.binary.layout import Blocks, Clock
from calandria.ingest.binary.learning.framing import MOST_IN_BLOCK, first_block
from calandria.ingest.binary.learning.matching import Match
from calandria.ingest.binary.learning.tag_table import Names, TagTable

_EDGE = 30  # records or blocks at each end that may be something else


class DeadEndError(Exception):
    """This match leads to no layout. The message says how far it got."""


@dataclass(frozen=True, eq=False)
class Body:
    """The records. `bounds` are where each block starts, or each record if there are none, and where the last ends."""

    bounds: Ints
    at: Ints
    times: Ints
    numbers: Ints

    @property
    def first(self) -> int:
        return int(self.bounds[0])

    @property
    def end(self) -> int:
        return int(self.bounds[-1])

    @property
    def units(self) -> int:
        return len(self.bounds) - 1

    def schedules(self, numbers: Ints) -> Ints:
        """For each of these tags, a number that stands for its rate and phase; -1 if it has too few readings."""
        order = np.argsort(self.numbers[:200_000], kind="stable")
        by_tag = np.split(self.times[order] // 1000, np.searchsorted(self.numbers[order], numbers))[1:]
        rates = [int(np.gcd.reduce(np.diff(times))) if len(times) > 20 else 0 for times in by_tag]
        return np.array([r * 10**7 + times[0] % r if r else -1 for r, times in zip(rates, by_tag, strict=True)])

    def irregularity(self) -> int:
        """The number of different gaps between one tag's readings, summed over tags."""
        inner = slice(len(self.at) // 20, min(len(self.at) * 19 // 20, 200_000 + len(self.at) // 20))
        order = np.argsort(self.numbers[inner], kind="stable")
        numbered, gaps = self.numbers[inner][order], np.diff(self.times[inner][order])
        return len(np.unique((gaps // 1000 * 65536 + numbered[1:])[np.diff(numbered) == 0]))


def find_body(data: bytes, match: Match, clock: Clock, names: Names) -> Body:
    """The unbroken stretch of records whose times are like those in the middle of the file."""
    frame, order = match.frame, match.order

    def times_of(holders: Ints) -> Ints:
        return to_times(numbers(data, holders, match.time, order), clock, match.origin)

    seen = times_of(frame.heads[len(frame.at) // 10 :: max(1, len(frame.at) // 5000)])
    low, high = (int(time) for time in np.quantile(seen[seen != NO_TIME], [0.02, 0.98], method="nearest"))
    room = max((high - low) // 2, 60 * SECOND)

    def timely(holders: Ints) -> Mask:
        return (times_of(holders) >= low - room) & (times_of(holders) <= high + room)

    if frame.count:
        blocks = Blocks(size=frame.head_size, time=match.time, count=frame.count)
        goal = int(
            frame.heads[np.searchsorted(frame.heads, min(frame.heads[0] + (1 << 18), frame.heads[len(frame.at) // 2]))]
        )
        allowed = timely(np.arange(goal))
        allowed[: max((places[0] for places in names.places.values() if places[0] < goal), default=0)] = False
        worth = np.where(_like_others(data, match, np.arange(goal)), 1, -3)
        first = first_block(data, frame.count, order, blocks.size, frame.size, goal, allowed, worth)
        heads, counts, _ = walk_blocks(data, first, len(data), len(data), blocks, frame.size, order, MOST_IN_BLOCK)
    else:
        heads, counts = frame.at, np.ones(len(frame.at), np.int64)
    spans = stretches(timely(heads))
    long = [span for span in spans if span[1] - span[0] >= min(200, max(stop - start for start, stop in spans))]
    if not long:
        raise DeadEndError("The records were found, but not where they begin.")
    heads, counts = heads[long[0][0] : long[-1][1]], counts[long[0][0] : long[-1][1]]
    at = records_in(heads, counts, frame.head_size, frame.size)
    bounds = np.append(heads, heads[-1] + frame.head_size + counts[-1] * frame.size)
    return Body(bounds, at, np.repeat(times_of(heads), counts), numbers(data, at, match.tag, order).astype(np.int64))


def _like_others(data: bytes, match: Match, at: Ints) -> Mask:
    """Whether a record at each offset would have a tag that the file uses, and a value of that tag's sort."""
    sample = match.frame.at[len(match.frame.at) // 20 :][:200_000]
    tags, asked = (numbers(data, places, match.tag, match.order).astype(np.int64) for places in (sample, at))
    values, own = (floats(numbers(data, places, match.values[0], match.order)) for places in (sample, at))
    low, high = np.full(1 << 16, np.inf), np.full(1 << 16, -np.inf)
    np.fmin.at(low, tags, values)
    np.fmax.at(high, tags, values)
    with np.errstate(all="ignore"):
        near = ~(np.abs(own - (low + high)[asked] / 2) > 3 * (high - low)[asked])
    blank = (asked == 0) & (own == 0) & ~(values[tags == 0] == 0).any()
    return np.asarray(near & ~blank & (asked >= tags.min() - 1) & (asked <= np.quantile(tags, 0.999) + 8))


def trimmed(data: bytes, match: Match, body: Body, table: TagTable) -> Body:
    """Without what merely looks like records at either end, such as the zeros that follow the tag table."""
    edge = min(_EDGE, body.units // 10)
    before, after = np.searchsorted(body.at, body.bounds[[edge, -1 - edge]])
    steps = np.diff(body.times[before:after])
    ahead, back = 2 * max(int(steps.max(initial=0)), 60 * SECOND), min(2 * int(steps.min(initial=0)), -10 * SECOND)
    last_name = table.zero + max(int(body.numbers[before:after].max()), table.first) * table.size
    size = match.frame.size

    def is_false(row: int, leading: bool) -> bool:
        number, at = int(body.numbers[row]), int(body.at[row])
        if not table.first <= number <= table.last or (at <= last_name < body.at[len(body.at) // 2]):
            return True
        step = body.times[row + 1] - body.times[row] if leading else body.times[row] - body.times[row - 1]
        if step < back or (step > ahead and not (leading and any(data[at : at + size]))):
            return True
        near = slice(row + 1, row + 20_000) if leading else slice(max(row - 20_000, 0), row)
        own = np.flatnonzero(body.numbers[near] == number)[:: 1 if leading else -1][:200] + near.start
        if own.size and body.times[own[0]] == body.times[row]:
            return True
        values = floats(numbers(data, body.at[[row, *own]], match.values[0], match.order))
        mostly_zeros = data[at : at + size].count(0) >= size - 2 or at < last_name + table.size
        if own.size and not any(data[at : at + size]):
            return bool(values[1:].all())
        with np.errstate(all="ignore"):
            leaps = np.abs(np.diff(values))
            return bool(mostly_zeros and len(leaps) > 5 and not leaps[0] <= 3 * np.nanmax(leaps[1:]))

    suspects = [
        row for row in range(min(int(before), 2000)) if body.at[row] < body.first + 4096 and is_false(row, True)
    ]
    start = int(np.searchsorted(body.bounds, body.at[suspects[-1]], "right")) if suspects else 0
    suspects = [row for row in range(max(int(after), len(body.at) - _EDGE), len(body.at)) if is_false(row, False)]
    stop = int(np.searchsorted(body.bounds, body.at[suspects[0]], "right")) - 1 if suspects else body.units
    while (
        match.frame.count and start < stop - 1 and body.bounds[start + 1] - body.bounds[start] == match.frame.head_size
    ):
        if any(data[body.bounds[start] : body.bounds[start + 1]]) and body.bounds[start] > last_name + table.size:
            break
        start += 1  # an empty block of zeros may be a gap
    rows = slice(*np.searchsorted(body.at, body.bounds[[start, stop]]))
    return Body(body.bounds[start : stop + 1], body.at[rows], body.times[rows], body.numbers[rows])
