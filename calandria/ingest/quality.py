"""What makes a reading bad: a quality code, an error text, a sentinel or an absurd size."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from calandria.core.arrays import Floats, Ints, Mask
from calandria.core.errors import listing
from calandria.core.readings import BAD, GOOD, MISSING, UNCERTAIN, Qualities, Series
from calandria.ingest.cells import key
from calandria.ingest.decoding import Decoding
from calandria.ingest.numbers import Values
from calandria.ingest.sheet import Column, distinct

Codes = Callable[[int], int]  # a vendor's numeric quality code, as GOOD, UNCERTAIN or BAD

_ERROR_TEXT = re.compile(
    r"^(bad(data|input|output|total|quality|value|lab|narg)?|calc(failed|off|overflow|timeout)|configure|commfail\w*"
    r"|no(data|sample|result|value|labdata|goodd\w+|tconnect\w*|events\w*)|\d+no\w+|scan(off|timeout)|iotimeout|timeout"
    r"|shutdown|intfshut|ptcreated|arcoffline|(over|under)range|outofserv\w*|invalid\w*|tagnotfound|accessdenied"
    r"|failed|error\w*|err|resizeto\w+|nan|nat|na|nd|nv|null|none|nil|inf|infinity|1qnan|1ind|1inf|missing|unknown|)$"
)
_GOOD_TEXT = re.compile(r"^(good|ok$|g$|true|valid|normal|bom|boa|buen|bon|gut|noerror|success)")
_UNCERTAIN_TEXT = re.compile(r"^(uncertain|question|suspect|doubt|stale|incert|inciert|duvid|dudos|douteu|unsicher|u$)")
_BAD_TEXT = re.compile(r"^(b$|false|ruim|mal|mauvais|schlecht|fail|notgood)|bad")
SENTINELS = (
    -999,
    -999.25,
    -999.9,
    -999.99,
    -9999,
    -9999.9,
    -9999.99,
    -10000,
    -99999,
    -999999,
    -32767,
    -32768,
    9999,
    9999.9,
    32767,
    65535,
    99999,
    999999,
)
_ABSURD = 1e20
_MOST_STATES = 100


def opc(code: int) -> int:
    """OPC DA: bits 6 and 7 are 11 for good, 01 for uncertain. A code beyond 16 bits is OPC UA's."""
    if not 0 <= code <= 0xFFFF:
        return {0: GOOD, 1: UNCERTAIN}.get(code >> 30 & 3, BAD)
    return {3: GOOD, 1: UNCERTAIN}.get(code >> 6 & 3, BAD)


def is_error_text(text: str) -> bool:
    return text.startswith("#") or bool(_ERROR_TEXT.match(key(text)))


def quality_of_text(text: str) -> int | None:
    word = key(text)
    if _GOOD_TEXT.match(word):
        return GOOD
    if _UNCERTAIN_TEXT.match(word):
        return UNCERTAIN
    return BAD if _BAD_TEXT.search(word) or is_error_text(text) else None


def parse_quality(column: Column, name: str, job: Decoding, codes: Codes | None = None) -> Qualities:
    """A column of quality words or codes. Empty means good, and a word that is not known, uncertain."""
    texts, rows = distinct(column)
    numbers = {i: code for i, text in enumerate(texts) if (code := _code(text)) is not None}
    if numbers and codes is None:
        codes = _guess_codes(
            {code: int(np.count_nonzero(rows == i)) for i, code in list(numbers.items())[:50]}, name, job
        )
    found = [codes(numbers[i]) if codes and i in numbers else quality_of_text(text) for i, text in enumerate(texts)]
    if strange := [text for text, quality in zip(texts, found, strict=True) if quality is None]:
        job.warn(f"{name!r} holds quality words that are not known, taken as uncertain: {listing(strange, 5)}.")
    return np.asarray(np.array([*(UNCERTAIN if q is None else q for q in found), GOOD], np.uint8)[rows])


def _code(text: str) -> int | None:
    """A whole number, however a spreadsheet has written it."""
    try:
        number = int(text, 16) if text.lower().startswith("0x") else float(text.replace(",", "."))
        return int(number) if number == int(number) else None
    except (ValueError, OverflowError):
        return None


def _guess_codes(counts: dict[int, int], name: str, job: Decoding) -> Codes:
    """For a file of no known vendor. Vendors disagree on 0 and 1, so the commonest code is taken as good."""
    if any(code <= 0xFFFF and opc(code) == GOOD for code in counts):
        return opc
    if any(not -0xFFFF <= code <= 0xFFFF for code in counts):
        return lambda code: opc(code) if code else GOOD
    if key(name) in ("good", "isgood", "valid", "validity"):
        return lambda code: GOOD if code == 1 else BAD
    usual = max(counts, key=counts.__getitem__)
    job.warn(
        f"the codes in {name!r} are of no known vendor. The commonest, {usual}, was taken as good and any other as bad."
    )
    return lambda code: GOOD if code == usual else BAD


def to_series(times: Ints, cells: Values, quality: Qualities | None = None, unit: str = "") -> Series | None:
    """One tag's readings; None for free text, such as comments.

    Text among numbers is a bad reading. A tag with over nine plain words to each number is a tag of states.
    """
    values, states = cells.values, tuple[str, ...]()
    if cells.word is not None and (cells.word >= 0).any():
        present = np.unique(cells.word[cells.word >= 0]).tolist()
        valid = sorted((w for w in present if not is_error_text(cells.words[w])), key=cells.words.__getitem__)
        codes = np.full(len(cells.words) + 1, np.nan)
        codes[valid] = np.arange(len(valid))
        if np.isfinite(codes[cells.word]).sum() > 9 * np.isfinite(values).sum():
            if len(valid) > _MOST_STATES:
                return None
            values, states = codes[cells.word], tuple(cells.words[w] for w in valid)
    found = np.where(np.isfinite(values), np.uint8(GOOD), np.uint8(BAD))
    if quality is not None:
        found = np.maximum(found, quality)
    found[cells.blank if quality is None else cells.blank & (quality == GOOD)] = MISSING
    return Series(times, values, found, unit or cells.unit, states)


def without_nonsense(series: Series) -> Series:
    """With sentinels and absurd magnitudes marked bad."""
    good = series.quality == GOOD
    values = series.values if good.all() else series.values[good]
    if series.states or not values.size or (values.min() > -999 and values.max() < 9999):
        return series
    wrong = np.abs(values) >= _ABSURD
    wrong |= _sentinels(values, ~wrong)
    wrong |= _far_too_large(np.abs(values), ~wrong)
    quality = series.quality.copy()
    quality[np.flatnonzero(good)[wrong]] = BAD
    return replace(series, quality=quality)


def _sentinels(values: Floats, sound: Mask) -> Mask:
    """A value such as -9999 is a sentinel only where the tag's other values are nowhere near it."""
    suspect = np.isin(values, SENTINELS)
    if not suspect.any():
        return suspect
    others = values[sound & ~suspect]
    if not others.size:
        return suspect & (values < 0)
    low, high = others.min(), others.max()
    room = np.maximum(0.5 * (high - low), 0.3 * np.abs(values))
    return np.asarray(suspect & ((values < low - room) | (values > high + room)))


def _far_too_large(sizes: Floats, sound: Mask) -> Mask:
    """Values above a million that a thousandfold jump divides from the tag's usual ones."""
    usual = sizes[sound & (sizes > 0)]
    if not usual.size or usual.max() <= max(1e6, 1e3 * np.median(usual)):
        return np.zeros(len(sizes), bool)
    upper = np.sort(usual[usual >= np.quantile(usual, 0.5, method="lower")])
    jumps = np.flatnonzero((upper[1:] > 1e3 * upper[:-1]) & (upper[1:] > 1e6))
    return sizes > upper[jumps[0]] if jumps.size else np.zeros(len(sizes), bool)
