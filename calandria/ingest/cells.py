"""Telling what one cell of text is. The patterns suit both Python's and Arrow's regular expressions."""

import re
import unicodedata

_MONTH_NAMES = (
    "january janeiro enero janvier januar janner jaenner",
    "february fevereiro febrero fevrier februar",
    "march marco marzo mars marz maerz mrz",
    "april abril avril",
    "may maio mayo mai",
    "june junho junio juin juni",
    "july julho julio juillet juli",
    "august agosto aout",
    "september setembro septiembre setiembre septembre",
    "october outubro octubre octobre oktober",
    "november novembro noviembre novembre",
    "december dezembro diciembre decembre dezember",
)

_WORD = "[a-zà-ÿ]{3,10}"
_JOIN = r"(?:\.? de |[./, -]{1,2})"
_CLOCK = (
    r"(?P<hour>\d{1,2})[:.h](?P<minute>\d\d?)(?:[:.](?P<second>\d\d?)(?:[.,:](?P<fraction>\d{1,12}))?)?"
    r" ?(?P<half>[ap]\.? ?m\.?)?"
)
_ZONE = r" ?(?P<zone>z|(?:utc|gmt)?[+-]\d\d?:?(?:\d\d)?|utc|gmt)?"
# These apply to a cell in lower case, with single plain spaces.
DATE_TIME = (
    rf"^(?:[a-zà-ÿ-]{{2,13}}\.?,? )??(?P<a>\d{{1,4}}|{_WORD}){_JOIN}(?P<b>\d{{1,2}}|{_WORD}){_JOIN}(?P<c>\d{{1,4}})"
    rf"(?:(?:t|[ ,_:-]{{1,3}}){_CLOCK}{_ZONE})?$"
)
TIME_OF_DAY = rf"^{_CLOCK}$".replace("[:.h]", ":")
# Other spellings, and how to rewrite each as one that DATE_TIME matches.
RESPELLINGS = (
    (
        r"^((?:19|20)\d\d)(\d\d)(\d\d)[t _-]?(\d\d):?(\d\d):?(\d\d)(\.\d+)?(z|[+-][\d:]+)?$",
        r"\1-\2-\3 \4:\5:\6\7\8",
    ),
    (r"^((?:19|20)\d\d)(\d\d)(\d\d)[t _-]?(\d\d):?(\d\d)$", r"\1-\2-\3 \4:\5"),
    (r"^(\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]m)?),? (\d+[./-]\w+[./-]\d+)$", r"\2 \1"),
    (r"^(\d\d?)([a-z]{3})(\d{2,4})([ :]\d.*)?$", r"\1-\2-\3\4"),
)

_DATE_TIME, _TIME_OF_DAY = re.compile(DATE_TIME), re.compile(TIME_OF_DAY)
_NUMBER = re.compile(r"[+\u2212-]?(?:\d{1,3}(?:[.,' ]\d{3})+(?:[.,]\d*)?|\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?")


def tidy(cell: str) -> str:
    """Lower case, with single plain spaces."""
    return " ".join(cell.lower().split())


def key(name: str) -> str:
    """A name without case, accents, spaces or punctuation, for matching known headers."""
    return "".join(c for c in unicodedata.normalize("NFKD", name.casefold()) if c.isalnum())


def month_number(word: str) -> int:
    """1 to 12 for a month's name, or its first three letters or more, in five languages; else 0."""
    start = key(word)
    found = [n for n, names in enumerate(_MONTH_NAMES, 1) if any(name.startswith(start) for name in names.split())]
    return found[0] if len(found) == 1 and len(start) >= 3 else 0


def is_date(cell: str) -> bool:
    """Whether the cell is a date, with or without a time of day."""
    cell = tidy(cell)
    if not 6 <= len(cell) <= 60 or _NUMBER.fullmatch(cell):
        return False
    match = _DATE_TIME.match(cell)
    if match is None:
        return any(re.match(pattern, cell) for pattern, _ in RESPELLINGS)
    return all(part.isdigit() or month_number(part) for part in match.group("a", "b"))


def is_time_of_day(cell: str) -> bool:
    return bool(_TIME_OF_DAY.match(tidy(cell)))


def is_time(cell: str) -> bool:
    return is_date(cell) or is_time_of_day(cell)


def is_number(cell: str) -> bool:
    return len(cell) < 60 and bool(_NUMBER.fullmatch(tidy(cell)))


def guarded(text: str) -> str:
    """With a leading apostrophe if a spreadsheet would take it for a formula."""
    return f"'{text}" if re.match(r"'*[=+@\t\r-]", text) else text


def unguarded(text: str) -> str:
    """The inverse of `guarded`."""
    return text[1:] if re.match(r"'+[=+@\t\r-]", text) else text
