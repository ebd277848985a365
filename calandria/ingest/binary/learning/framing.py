"""Ways to cut a file into records, before anything is known of their fields."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from calandria.core.arrays import Ints, Mask
from calandria.ingest.binary.decoder import records_in, walk_blocks
from calandria.ingest.binary.fields import every_offset
from calandria.ingest.binary.layout import ORDERS, Blocks, ByteOrder, Number
from calandria.ingest.binary.periods import likely_sizes

MOST_IN_BLOCK = 5000

_LARGEST_RECORD = 64
_LARGEST_HEAD = 32
_HOPS = 14
_STRAY_HOPS = 4  # the first may be those of a stray chain that then joins the true one
_LONG_HOPS = (60, 1000)
_PAST_TABLES = 1 << 18
_BYTE, _PAIR = Number(at=0, type="uint8"), Number(at=0, type="uint16")  # a wider count is one of these, and zeros
_COUNTS: tuple[tuple[Number, ByteOrder], ...] = ((_PAIR, "little"), (_PAIR, "big"), (_BYTE, "little"))


@dataclass(frozen=True, eq=False)
class Frame:
    """Records of `size` bytes at `at`. With blocks, `heads` is each record's block, else the record itself.

    Some records at either end may be part of the header or of a trailer. `aligned` says that the last ends
    with the file.
    """

    size: int
    at: Ints
    heads: Ints
    aligned: bool
    shift: int  # how far its records lie after those of its family's other frames
    head_size: int = 0
    count: Number | None = None
    orders: tuple[ByteOrder, ...] = ORDERS


Family = Callable[[], Iterator[Frame]]


def framings(data: bytes, names_end: int) -> Iterator[Family]:
    """Families of frames, likeliest first. Those of one family differ only in where a record is taken to start."""
    sizes = [size for size in likely_sizes(data) if size <= _LARGEST_RECORD]
    first = names_end if names_end < len(data) // 2 else 0
    fixed = [size for size in sizes[:10] if _keeps_step(data, size)]
    small = [size for size in fixed if size <= _LARGEST_HEAD][:3]  # a larger one may be a whole block of steady length
    yield from (partial(_fixed, data, size, first) for size in small)
    likely = [size for size in sizes if size <= _LARGEST_HEAD][:3]
    for size in list(dict.fromkeys([*likely, *range(4, 17), *sizes, 3]))[:20]:
        longest = 4000 if size in likely else 500  # long blocks would have shown their records' size
        yield from _block_families(data, size, first, longest)
    yield from (partial(_fixed, data, size, first) for size in fixed if all(size % other for other in small))


def _keeps_step(data: bytes, size: int) -> bool:
    """Whether bytes a record apart stay alike over the whole file, which block heads would upset."""
    picks = np.random.default_rng(0).integers(len(data) // size // 8, len(data) // size, (2, 3000)) * size
    rows = np.frombuffer(data, np.uint8)[picks[:, :, None] + np.arange(size)]
    spread = np.abs(rows[0].astype(int) - rows[1]).mean(axis=0)
    return bool(spread.min() < 0.6 * spread.max())


def _fixed(data: bytes, size: int, first: int) -> Iterator[Frame]:
    for trailer in range(size):
        at = np.arange(first + (len(data) - trailer - first) % size, len(data) - size + 1, size)
        yield Frame(size, at, at, trailer == 0, -trailer)


def _block_families(data: bytes, size: int, first: int, longest: int) -> Iterator[Family]:
    """Follow every possible count from one block's head to the next; the true chain has a clock beside it."""
    anchor = min(first + _PAST_TABLES, (first + len(data)) // 2)
    starts = np.arange(anchor, min(anchor + longest, len(data) - 2))
    for head in range(3, _LARGEST_HEAD + 1):
        for count, order in _COUNTS:
            counts = every_offset(data, count.type, order)
            count_at = _with_clock(data, _chains(counts, starts, head, size, _HOPS), head, counts, size)
            if count_at is not None and (frames := _blocks(data, count, order, head, size, count_at, first)):
                yield frames
                break


def _chains(counts: np.ndarray, starts: Ints, head: int, size: int, hops: int) -> Ints:
    """With shape (hops + 1, chains): where each chain's counts lie. Chains that break or merge are dropped."""
    path = starts[None]
    for hop in range(hops):
        if hop == _STRAY_HOPS:
            path = path[:, np.unique(path[-1], return_index=True)[1]]
        found = counts[path[-1]].astype(np.int64)
        following = path[-1] + head + found * size
        alive = np.flatnonzero((found <= MOST_IN_BLOCK) & (following < len(counts) - _LARGEST_HEAD))
        path = np.vstack([path, following])[:, alive] if len(alive) < len(found) else np.vstack([path, following])
    return path


def _with_clock(data: bytes, chains: Ints, head: int, counts: np.ndarray, size: int) -> int | None:
    """The offset of a count, on a chain beside which some pair of bytes creeps forward as a time does."""
    if not chains.size:
        return None
    near = np.arange(2 - head, head - 1)
    for order in ORDERS:
        pairs = every_offset(data, "uint16", order)
        chain, offset = (a.ravel() for a in np.meshgrid(np.arange(chains.shape[1]), near, indexing="ij"))
        total, last = np.zeros(len(chain), np.int64), pairs[chains[_STRAY_HOPS, chain] + offset]
        for hop in range(_STRAY_HOPS + 1, len(chains)):
            now = pairs[chains[hop, chain] + offset]
            step = (now - last).astype(np.int16)
            keep = np.flatnonzero((step > -1024) & (step < 4096))
            chain, offset, total, last = chain[keep], offset[keep], total[keep] + step[keep], now[keep]
        starts, offset = np.unique(np.c_[chains[-1, chain], offset][total > 0], axis=0).T
        for hops in _LONG_HOPS:  # within a few long blocks, the tags' numbers creep forward too
            merit = _steadiness(pairs, counts, starts, offset, head, size, hops)
            starts, offset, merit = starts[merit > 0], offset[merit > 0], merit[merit > 0]
        if len(starts):
            return int(starts[np.argmax(merit)])
    return None


def _steadiness(
    pairs: np.ndarray, counts: np.ndarray, path: Ints, offset: Ints, head: int, size: int, hops: int
) -> Ints:
    """For each chain, the number of hops in which the pair at `offset` moves on; zero if it is no clock."""
    end = len(counts) - _LARGEST_HEAD
    paths = [path]
    while len(paths) <= hops and (paths[-1] < end).any():
        paths.append(np.minimum(paths[-1] + head + counts[paths[-1]].astype(np.int64) * size, end))
    chains = np.array(paths)
    inside = chains[1:] < end - (end - path) // 10  # a trailer or a table may end the file
    moves = np.diff(pairs[chains + offset], axis=0).astype(np.int16).astype(np.int64) * inside
    forward = (moves > 0).sum(axis=0)
    steady = ((moves > -1024) & (moves < 4096)).all(axis=0) & (moves.sum(axis=0) > 0.25 * np.abs(moves).sum(axis=0))
    filled = ((counts[chains[:-1]] > 0) & inside).sum(axis=0) > 0.1 * inside.sum(axis=0)
    return np.asarray(forward * (steady & filled & (forward > 0.12 * inside.sum(axis=0)) & (inside.sum(axis=0) >= 25)))


def first_block(
    data: bytes,
    count: Number,
    order: ByteOrder,
    head: int,
    size: int,
    goal: int,
    allowed: Mask,
    worth: Ints | None = None,
) -> int:
    """The head, among the offsets that are `allowed`, of the best chain of blocks to the one at `goal`.

    That is the chain of most blocks or, given what a record at each offset is `worth`, of most worth.
    """
    counts = every_offset(data, count.type, order)[count.at : count.at + goal].astype(np.int64)
    following = np.arange(len(counts)) + head + counts * size
    candidates = np.flatnonzero(allowed[: len(counts)] & (following <= goal))[::-1]
    following, gains = following[candidates], np.minimum(counts[candidates], 1)
    if worth is not None:
        before = np.pad(worth, (size, 2 * size - len(worth) % size)).reshape(-1, size).cumsum(axis=0).ravel()
        gains = before[following] - before[candidates + head]
    totals = {goal: 0}
    for at, after, gain in zip(candidates.tolist(), following.tolist(), gains.tolist(), strict=True):
        if after in totals:
            totals[at] = totals[after] + gain
    return max(totals, key=totals.__getitem__)


def _blocks(
    data: bytes, count: Number, order: ByteOrder, head: int, size: int, count_at: int, first: int
) -> Family | None:
    """The chain fixes where the counts are, but not where in a head they lie. None if it does not last."""
    begin = first_block(data, count, order, head, size, count_at, np.arange(count_at) >= max(first, head))
    blocks = Blocks(size=head, time=count, count=count)
    last = len(data) - count.size + 1
    places, counts, stop = walk_blocks(data, begin, last, len(data) + head, blocks, size, order, MOST_IN_BLOCK)
    if not len(places) or places[-1] - places[0] < 0.8 * (len(data) - first) - _PAST_TABLES * (
        len(data) > 4 * _PAST_TABLES
    ):
        return None
    ends = np.append(places[-3:], stop)
    orders: tuple[ByteOrder, ...] = (order,)
    if count is _BYTE or np.count_nonzero(counts[:-1] > 255) == 0:  # its other byte may then belong to the time
        low_byte = int(count is _PAIR and order == "big")
        count, orders, places, ends = _BYTE, ORDERS, places + low_byte, ends + low_byte

    def frames() -> Iterator[Frame]:
        for within in sorted(range(head - count.size + 1), key=lambda at: len(data) + at not in ends):
            whole = places - within + head + counts * size <= len(data)
            heads = places[whole] - within
            at = records_in(heads, counts[whole], head, size)
            field = count.model_copy(update={"at": within})
            yield Frame(
                size, at, np.repeat(heads, counts[whole]), len(data) + within in ends, -within, head, field, orders
            )

    return frames
