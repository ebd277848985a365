"""FactoryTalk View and RSView32 data logs: dBASE III tables of readings, beside one of tag names."""

import re
import struct
from typing import Any

import numpy as np
import pyarrow as pa

from calandria.core.arrays import Ints
from calandria.core.readings import BAD, GOOD, UNCERTAIN
from calandria.core.times import DAY, NO_TIME, SECOND
from calandria.ingest.dates import day_numbers
from calandria.ingest.decoding import Decoding
from calandria.ingest.numbers import Values, parse_numbers
from calandria.ingest.quality import to_series

_READING = {"date", "time", "millitm", "tagindex", "value", "status"}
_KIND_IN_NAME = re.compile(r"\((float|string)\)(?=[^/\\]*$)", re.IGNORECASE)

Records = Any  # a structured array with one field of bytes for each dBASE field


def decode_factorytalk(data: bytes, job: Decoding) -> bool:
    if not re.match(rb"(?s)\x03.[\x01-\x0c][\x01-\x1f].{28}(date|tagname)\0", data[:64], re.IGNORECASE):
        return False
    job.how["layout"] = "FactoryTalk data log"
    records = _records(data, job)
    if "ttagindex" in records.dtype.names or (not len(records) and "(string)" in job.name.lower()):
        job.part_of_set = True
        return True
    if not _READING.issubset(records.dtype.names):
        raise job.not_data("it is a dBASE table, but not a narrow FactoryTalk log. Export it as CSV.")
    times, index = _times(records), _integers(records["tagindex"])
    lost = (times == NO_TIME) | (index < 0)
    job.line_word = "record"
    job.warn_lost((np.flatnonzero(lost) + 1).tolist(), "being damaged")
    status = records["status"][:, 0]
    quality = np.select([np.isin(status, (0, ord(" "))), status == ord("S")], [GOOD, UNCERTAIN], BAD).astype(np.uint8)
    cells, names = _values(records, job), _tag_names(job)
    order = np.flatnonzero(~lost)[np.argsort(index[~lost], kind="stable")]
    for rows in np.split(order, np.flatnonzero(np.diff(index[order])) + 1) if len(order) else ():
        number = int(index[rows[0]])
        if number not in names:
            job.warn(f"tag number {number} is not in the (Tagname) file, and is called 'tag {number}'.")
        if series := to_series(times[rows], cells.take(rows), quality[rows]):
            job.add(names.get(number, f"tag {number}"), series)
    return True


def _records(data: bytes, job: Decoding) -> Records:
    """The records that are not deleted. The header's count can be wrong, so the file's length decides."""
    count, start, size = struct.unpack_from("<IHH", data, 4)
    descriptors = [data[at : at + 32] for at in range(32, min(start, len(data)) - 32, 32)]
    fields = {d[:11].split(b"\0")[0].decode("latin-1").lower(): d[16] for d in descriptors}
    if start > len(data) or 1 + sum(fields.values()) != size or not all(fields.values()) or not all(fields):
        raise job.error("its dBASE header is cut or damaged. Copy the file again.")
    whole, rest = divmod(len(data) - start, size)
    if whole < count or data[len(data) - rest :] not in (b"", b"\x1a"):
        job.warn(f"it is cut short after record {whole}; its header counts {count}.")
    layout = np.dtype([(" deleted", "u1"), *((name, "u1", (width,)) for name, width in fields.items())])
    records = np.frombuffer(data, layout, whole, start)
    return records[records[" deleted"] != ord("*")]


def _integers(cells: Any) -> Ints:
    """Right-aligned digits as numbers; -1 where they are not."""
    cells = cells[:, -15:]
    digits = np.where(cells == ord(" "), 0, cells.astype(np.int64) - ord("0"))
    valid = ((digits >= 0) & (digits <= 9)).all(axis=1)
    return np.where(valid, digits @ 10 ** np.arange(cells.shape[1])[::-1], -1)


def _times(records: Records) -> Ints:
    """From YYYYMMDD, HH:MM:SS and milliseconds."""
    date, millis = _integers(records["date"]), _integers(records["millitm"])
    hour, minute, second = (_integers(records["time"][:, at : at + 2]) for at in (0, 3, 6))
    days = day_numbers(date // 10000 % 10000, date // 100 % 100, date % 100)
    valid = (date > 19000000) & (days != NO_TIME) & (np.min([hour, minute, second, millis], axis=0, initial=0) >= 0)
    valid &= (hour < 24) & (minute < 60) & (second <= 60) & (millis < 1000)
    return np.where(valid, days * DAY + ((hour * 60 + minute) * 60 + second) * SECOND + millis * 1000, NO_TIME)


def _texts(cells: Any) -> list[str]:
    return [row.tobytes().decode("cp1252", "replace").strip(" \0") for row in cells]


def _values(records: Records, job: Decoding) -> Values:
    """A (Float) file declares its values as eight characters, but they are little-endian doubles."""
    if records["value"].shape[1] == 8:
        return Values(np.ascontiguousarray(records["value"]).view("<f8")[:, 0], np.zeros(len(records), bool))
    return parse_numbers([pa.array(_texts(records["value"]), pa.string())], ["Value"], 1, job)[0]


def _tag_names(job: Decoding) -> dict[int, str]:
    name = _KIND_IN_NAME.sub("(Tagname)", job.name)
    data = job.companion(name) if name != job.name else None
    if data is None or len(data) < 64:
        raise job.error("its tags are named in the (Tagname) file of the same set, which is not beside it.")
    records = _records(data, job)
    if not {"tagname", "ttagindex"} <= set(records.dtype.names):
        raise job.error("the (Tagname) file of its set is damaged. Copy it again.")
    return dict(zip(_integers(records["ttagindex"]).tolist(), _texts(records["tagname"]), strict=True))
