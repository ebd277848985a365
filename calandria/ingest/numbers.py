"""From columns of cells to numbers, text states and error texts."""

import re
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from calandria.core.arrays import Floats, Ints, Mask
from calandria.ingest.decoding import Decoding
from calandria.ingest.sheet import Column, as_text, distinct, is_text, sample

_EXPONENT = r"(?:[eE][+-]?\d+)?$"
_FORMS = {
    ".": r"^[+-]?(?:(?:[1-9]\d{0,2}(?:[,' ]\d{3})+|\d+)(?:\.\d*)?|\.\d+)" + _EXPONENT,
    ",": r"^[+-]?(?:(?:[1-9]\d{0,2}(?:[.' ]\d{3})+|\d+)(?:,\d*)?|,\d+)" + _EXPONENT,
}
_RESPELLINGS = (("\u2019", "'"), ("\u2212", "-"), (r"^\(([\d.,' ]+)\)$", r"-\1"), (r"^([\d.,' ]+)-$", r"-\1"))
_WITH_UNIT = r"^([+-]?[\d.,]*\d) ?([%°a-zA-Zμ][%°a-zA-Zμ/\d]{0,9})$"
_TRUTHS = {
    "true": 1.0,
    "false": 0.0,
    "verdadeiro": 1.0,
    "verdadero": 1.0,
    "falso": 0.0,
    "vrai": 1.0,
    "faux": 0.0,
    "wahr": 1.0,
    "falsch": 0.0,
}


@dataclass(frozen=True, eq=False)
class Values:
    """A column's numbers, NaN elsewhere. `words[word[r]]` is row r's text; -1 for a number or a blank."""

    values: Floats
    blank: Mask
    words: Sequence[str] = ()
    word: Ints | None = None
    unit: str = ""

    def take(self, rows: Ints | Mask | slice) -> "Values":
        word = None if self.word is None else self.word[rows]
        return replace(self, values=self.values[rows], blank=self.blank[rows], word=word)


def parse_numbers(columns: Sequence[Column], names: Sequence[str], first_line: int, job: Decoding) -> list[Values]:
    """Each column's values. Whether 1,234 is about one or about a thousand is settled over the whole file."""
    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        plain = list(pool.map(_plain, columns))
    written = {c: _Written(columns[c]) for c, values in enumerate(plain) if values is None}
    votes: Counter[str] = sum((one.votes for one in written.values()), Counter())
    if votes[","] or job.options.decimal == "," or job.how.get("delimiter") == "semicolon":
        written |= {
            c: _Written(columns[c]) for c in range(len(columns)) if c not in written and _has_points(columns[c])
        }
    for c in written.keys() ^ range(len(columns)) if written else ():
        votes += _Written(pa.array(sample(columns[c]), pa.string())).votes if is_text(columns[c]) else Counter()
    votes += sum((one.votes for c, one in written.items() if plain[c] is not None), Counter())
    parsed = []
    for c, values in enumerate(plain):
        if c in written:
            values = written[c].values(_decimal_mark(written[c], votes, names[c], first_line, job))
        assert values is not None
        parsed.append(values)
    return parsed


def _plain(column: Column) -> Values | None:
    """The values of a typed column, or of one whose every cell is a plain number."""
    try:
        numbers = pc.cast(column, pa.float64(), safe=False)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return None
    return Values(
        np.asarray(numbers), np.asarray(column.is_null()) if column.null_count else np.zeros(len(column), bool)
    )


def _has_points(column: Column) -> bool:
    return is_text(column) and bool(pc.any(pc.match_substring(column, ".")).as_py())


class _Written:
    """A column of text, and which of its cells are numbers under each decimal mark."""

    def __init__(self, column: Column) -> None:
        self.original = as_text(column)
        self.text = self.original
        if pc.any(pc.match_substring_regex(self.text, r"[^\x00-\x7f]|[-)]$")).as_py():
            self.text = pc.utf8_normalize(self.text, "NFKC")  # full-width digits, and spaces that do not break
            for pattern, plain in _RESPELLINGS:
                self.text = pc.replace_substring_regex(self.text, pattern, plain)
        self.unit = self._shared_unit()
        if self.unit:
            self.text = pc.replace_substring_regex(self.text, rf"(\d) ?{re.escape(self.unit)}$", r"\1")
        self.fits = {m: np.asarray(pc.match_substring_regex(self.text, f).fill_null(False)) for m, f in _FORMS.items()}
        self.votes = +Counter(
            {
                ".": int(np.sum(self.fits["."] & ~self.fits[","])),
                ",": int(np.sum(self.fits[","] & ~self.fits["."])),
            }
        )

    def _shared_unit(self) -> str:
        """A unit that follows the number in most cells, as in "12.5 bar"."""
        cells = sample(self.text)
        units = Counter(
            m[2] for cell in cells if (m := re.match(_WITH_UNIT, cell)) and not re.fullmatch(r"[eE]\d+", m[2])
        )
        return next((unit for unit, count in units.most_common(1) if count > 0.6 * len(cells)), "")

    def undecided(self, mark: str) -> Ints:
        """Rows such as 1,234 that hold `mark` and are numbers either way."""
        holds = np.asarray(pc.match_substring(self.text, mark).fill_null(False))
        return np.flatnonzero(self.fits["."] & self.fits[","] & holds)

    def values(self, mark: str) -> Values:
        """Cells that only fit the other mark are read by it, as happens in files edited by hand."""
        other = "," if mark == "." else "."
        values = np.full(len(self.text), np.nan)
        for decimal, rows in ((mark, self.fits[mark]), (other, self.fits[other] & ~self.fits[mark])):
            digits = pc.replace_substring_regex(self.text.filter(rows), "[,' ]" if decimal == "." else "[.' ]", "")
            values[rows] = np.asarray(pc.cast(pc.replace_substring(digits, ",", "."), pa.float64()))
        words, word = distinct(pc.if_else(self.fits["."] | self.fits[","], None, self.original))
        truths = np.array([*(_TRUTHS.get(text.lower(), np.nan) for text in words), np.nan])[word]
        values, word = np.where(np.isnan(truths), values, truths), np.where(np.isnan(truths), word, -1)
        return Values(values, np.asarray(self.text.is_null()), words, word, self.unit)


def _decimal_mark(column: _Written, file_votes: Counter[str], name: str, first_line: int, job: Decoding) -> str:
    """By the option, the column's own clear cells, or the file's; then by the delimiter's usual partner."""
    own, everywhere = column.votes.most_common(1), file_votes.most_common(1)
    mark = job.options.decimal or (own or everywhere or [("", 0)])[0][0]
    if len(column.votes) == 2:
        job.warn(f"{name!r} mixes decimal points and decimal commas. Each cell was read by its own mark.")
    if not mark:
        commas, points = column.undecided(","), column.undecided(".")
        semicolons = job.how.get("delimiter") == "semicolon"
        mark = "," if len(commas) else "."
        for row in (*commas[:1], *points[:1]):
            doubt = f"{column.text[int(row)].as_py()!r} in {name!r} could have a decimal or a thousands mark."
            if len(commas) and (len(points) or not semicolons):
                raise job.error(f"{doubt} Give --decimal , or --decimal .", first_line + int(row))
            job.warn(f"{doubt} It was read as a decimal mark; --decimal says otherwise.")
    if mark == ",":
        job.how["decimal"] = "comma"
    return mark
