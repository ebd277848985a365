"""A simulated run as a mill's historian would keep it. The groups' settings are assumed."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from calandria.core.times import to_micros
from calandria.ingest.binary.collector import collect
from calandria.ingest.binary.layout import reference_layout
from calandria.ingest.binary.tables import Group, Tag
from calandria.ingest.binary.writer import file_name, write_binary
from calandria.plants.plant import Record

SCAN = 10.0  # seconds between the samples of a run that is to be collected

_FAST, _SLOW, _OUTPUTS, _SETTINGS, _EVERY_SCAN, _IDLE = range(6)
_GROUPS = (
    Group(10, 3, 0.1),
    Group(30, 7, 0.2),
    Group(10, 9, 0.5),
    Group(10, 0, 1e-6),
    Group(30, 0),
    Group(30, 5, 0.1, active=False),
)


def _database_and_group(tag: str) -> tuple[str, int]:
    if tag.endswith((".SP", ".OP")):
        return "CONTROL", _SETTINGS if tag.endswith(".SP") else _OUTPUTS
    if not tag[-1].isdigit():
        return "QUALITY", _EVERY_SCAN
    return "PROCESS", _SLOW if tag.startswith(("T", "L")) else _FAST


def day_files(record: Record) -> Iterator[tuple[str, bytes]]:
    """The name and bytes of one file for each of three databases and each day.

    Each also lists a tag of an inactive group, which has no records, and one database has a tag with no signal.
    """
    measured = record.measured.assign(SPARE1=0.0)
    databases: dict[str, list[Tag]] = {}
    for tag in measured.columns:
        database, group = _database_and_group(tag)
        idle = Tag(f"{database}.STANDBY", group=_IDLE)
        databases.setdefault(database, [idle]).append(
            Tag(tag, record.units.get(tag, ""), group, *record.spans.get(tag, (0, 100)))
        )
    layout = reference_layout()
    for _, day in measured.groupby(pd.DatetimeIndex(measured.index).date):
        index = pd.DatetimeIndex(day.index)
        start = index[0].normalize().to_pydatetime()
        for database, tags in databases.items():
            signals = (day[tag.name].to_numpy() if tag.name in day else np.zeros(len(day)) for tag in tags)
            series = [
                collect(to_micros(index), x, tag, _GROUPS[tag.group]) for tag, x in zip(tags, signals, strict=True)
            ]
            yield f"{database}/{file_name(layout, start)}", write_binary(layout, start, tags, series, _GROUPS)
