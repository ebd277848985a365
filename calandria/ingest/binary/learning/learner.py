"""The search for a layout that reproduces the reference."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import numpy as np

from calandria.core.errors import CalandriaError, listing
from calandria.core.readings import Readings
from calandria.ingest.binary.decoder import decode_binary
from calandria.ingest.binary.fields import MismatchError, numbers
from calandria.ingest.binary.layout import ORDERS, Layout
from calandria.ingest.binary.learning.assembly import assemble
from calandria.ingest.binary.learning.body import Body, DeadEndError
from calandria.ingest.binary.learning.framing import Family, framings
from calandria.ingest.binary.learning.matching import Effort, Match, find_matches, moved_to
from calandria.ingest.binary.learning.origins import possible_starts
from calandria.ingest.binary.learning.reference import Proof, known_tags, prove
from calandria.ingest.binary.learning.tag_table import find_names

_LEAST_DETAIL = 8
_FEWEST_COMPARED = 20
_MOST_FAMILIES = 16
_NEAR = 1.9  # how far a search got is 1, plus the share of the reference that it reproduced


@dataclass(frozen=True)
class Learnt:
    layout: Layout
    proof: Proof


def learn_layout(data: bytes, name: str, reference: Readings) -> Learnt:
    """A layout under which `data` reproduces every reference reading within its time.

    Failing that, the error says how far the search got. The steps:
    find the reference's tag names in the bytes; cut the file into records or scan blocks; find the
    fields and the time coding that give the liveliest reference tag its values; then the tag table, any scaling,
    the status and the header. Each candidate is proved by decoding the file with it.
    """
    search = _Search(data, name, reference)
    for family, effort in _rounds(islice(framings(data, search.names_end), _MOST_FAMILIES)):
        if found := search.best_of(family, effort):
            return found
        if search.furthest[0] > _NEAR and effort is not Effort.GLANCE:  # so near that no other framing can be right
            break
    raise CalandriaError(f"{name}: no layout was found, and none is written. {search.furthest[1]}")


def _rounds(families: Iterable[Family]) -> Iterator[tuple[Family, Effort]]:
    """A glance at each family, and more effort on the likeliest. Finding the later ones is itself slow."""
    glanced, first_of = [], dict[bool, Family]()
    for family in families:
        yield family, Effort.GLANCE
        if first_of.setdefault(next(family()).count is None, family) is family:  # with blocks, or without
            yield from ((family, Effort.QUICK), (family, Effort.THOROUGH))
        else:
            glanced.append(family)
    yield from ((family, Effort.QUICK) for family in glanced)
    yield from ((family, Effort.THOROUGH) for family in glanced[:2])


class _Search:
    def __init__(self, data: bytes, name: str, reference: Readings) -> None:
        self._data, self._name, self._known = data, name, known_tags(reference)
        if not self._known or self._known[0].detail < _LEAST_DETAIL:
            raise CalandriaError(
                "The reference has too little to go on. Export an hour or so of a few tags that move, with enough "
                "decimals to show them moving."
            )
        self._names = find_names(data, [tag.name for tag in self._known])
        if absent := [tag.name for tag in self._known if tag.name not in self._names.places]:
            raise CalandriaError(
                f"{name}: no layout was found, and none is written. These tags of the reference are not named anywhere "
                f"in the file: {listing(absent)}. Export tags of this file's own database, or pick them with --tags."
            )
        self.names_end = max(places[0] for places in self._names.places.values())
        header = data[: max(64, min(places[0] for places in self._names.places.values()))]
        self._starts = {order: possible_starts(header, name, order, int(self._known[0].times[0])) for order in ORDERS}
        self.furthest = (
            0.0,
            f"The tags' names are in the file, but no records give {self._known[0].name} its values. The reference "
            "must be from the time that the file covers, and hold stored or sampled values, not averages or "
            "interpolations.",
        )

    def best_of(self, family: Family, effort: Effort) -> Learnt | None:
        """A record taken to start at the wrong byte borrows a time or a status from its neighbour, and may
        still reproduce the reference. So once one frame is proved, the others are compared with it."""
        data, probe = self._data, self._known[0]
        for frame in family():
            for order in frame.orders:
                starts = list(dict.fromkeys(time for _, time in self._starts[order]))[:20]
                for match in islice(find_matches(data, frame, order, probe, starts, effort), 4):
                    before = self.furthest
                    if self._proved(match) or self.furthest[0] > max(before[0], _NEAR):
                        rivals = (moved_to(data, match, other, probe) for other in family())
                        if proved := list(filter(None, map(self._proved, filter(None, rivals)))):
                            return max(proved, key=lambda found: found[0])[1]
        return None

    def _proved(self, match: Match) -> tuple[tuple[int, ...], Learnt] | None:
        """The first layout of this match that reproduces the reference, and how well it accounts for the file."""
        try:
            for layout, body in assemble(self._data, match, self._names, self._known, self._starts[match.order]):
                with suppress(MismatchError):
                    if proof := self._proof(layout):
                        codes, borrowed = self._statuses(layout, body)
                        merit = proof.same_time, -body.irregularity(), -codes, not borrowed, match.frame.aligned
                        return (*merit, len(body.at), len(match.values)), Learnt(layout, proof)
        except DeadEndError as end:
            self.furthest = max(self.furthest, (0.5, str(end)), key=lambda step: step[0])
        return None

    def _statuses(self, layout: Layout, body: Body) -> tuple[int, bool]:
        """How many codes there are, and whether the records at one end of the blocks take theirs from a head."""
        if layout.records.status is None:
            return 1000, False
        codes = numbers(self._data, body.at, layout.records.status, layout.byte_order)
        marked = ~np.isin(codes, layout.records.good)
        last = np.flatnonzero(np.diff(body.at) > layout.records.size)
        borrowed = len(last) * marked.mean() > 1 and any(np.ptp(codes[rows]) == 0 for rows in (last, last + 1))
        return len(np.unique(codes)), bool(borrowed)

    def _proof(self, layout: Layout) -> Proof | None:
        texts = self._names.texts
        series = dict(decode_binary(self._data, self._name, layout, set(texts.values())).series)
        proof = prove(self._known, {tag: series[text] for tag, text in texts.items() if text in series})
        if proof.reproduced == proof.compared >= _FEWEST_COMPARED:
            return proof
        story = (
            f"The best candidate, with {layout.records.size}-byte records, reproduces {proof.reproduced:,} of "
            f"{proof.compared:,} reference readings"
            + (f", but {proof.first_miss}." if proof.first_miss else ", which are too few.")
        )
        self.furthest = max(self.furthest, (1 + proof.reproduced / max(proof.compared, 1), story))
        return None
