"""Writing a simulated run the way a plant's historian and lab would."""

from collections.abc import Collection
from pathlib import Path

import pandas as pd

from calandria.core.durations import to_seconds
from calandria.core.errors import CalandriaError, require_known
from calandria.core.files import replacing
from calandria.core.progress import Progress, silent
from calandria.ingest.writer import check_table_path, write_table
from calandria.plants.catalogue import make_plant
from calandria.plants.historian import SCAN, day_files
from calandria.plants.plant import Record, run

_LONGEST = 366 * 86400


def simulate(
    plant: str,
    duration: str,
    out: Path,
    *,
    seed: int = 0,
    form: str = "binary",
    truth: Path | None = None,
    progress: Progress = silent,
) -> list[Path]:
    """Write one table if `out` ends in .csv or .parquet, else a folder of `form`. Returns the files."""
    seconds = to_seconds(duration)
    if seconds > _LONGEST:
        raise CalandriaError("--duration must be at most 366d.")
    require_known("format", [form], ("binary", "csv"))
    if truth:
        check_table_path(truth)
    one_table = out.suffix.lower() in (".csv", ".parquet")
    binary = form == "binary" and not one_table
    record = run(make_plant(plant, seed, SCAN if binary else 60.0), seconds, progress=progress)
    if one_table:
        labs = {tag: table[tag] for tag, table in record.labs.items()}
        written = _write({out: record.measured.assign(**labs).round(6)})
    else:
        written = (write_historian if binary else write_exports)(record, out)
    return written + _write({truth: record.truth.round(6)} if truth else {})


def write_historian(record: Record, folder: Path) -> list[Path]:
    """A binary file for each database and day, in Calandria's own layout, and the lab's files."""
    files = {folder / name: content for name, content in day_files(record)}
    _require_no_others(folder, files)
    for path, content in files.items():
        with replacing(path) as scratch:
            scratch.write_bytes(content)
    return [*files, *_write(_lab_tables(record, folder))]


def _lab_tables(record: Record, folder: Path) -> dict[Path, pd.DataFrame]:
    return {folder / f"lab-{tag.removesuffix('.LAB')}.csv": table for tag, table in record.labs.items()}


def _require_no_others(folder: Path, own: Collection[Path]) -> None:
    if stale := sorted({*folder.glob("process-*.csv"), *folder.glob("*/*.H24")} - set(own)):
        raise CalandriaError(f"{stale[0]} is from another run, and would be read with this one. Use an empty folder.")


def write_exports(record: Record, folder: Path) -> list[Path]:
    """A wide file of measurements for each day, a long file of set points on change, and the lab's files."""
    measured = record.measured.round(6)
    settings = measured[[tag for tag in measured.columns if tag.endswith(".SP")]]
    days = measured.drop(columns=settings.columns).groupby(pd.DatetimeIndex(measured.index).date)
    tables = {folder / f"process-{day}.csv": table for day, table in days}
    changes = settings.where(settings.ne(settings.shift())).melt(var_name="tag", ignore_index=False).dropna()
    tables[folder / "setpoints.csv"] = changes.sort_index(kind="stable").assign(quality="good")
    _require_no_others(folder, tables)
    return _write(tables | _lab_tables(record, folder))


def _write(tables: dict[Path, pd.DataFrame]) -> list[Path]:
    for path, table in tables.items():
        write_table(table, path)
    return list(tables)
