"""Writing a simulated run the way a plant's historian and lab would."""

from pathlib import Path

import pandas as pd

from calandria.core.durations import to_seconds
from calandria.core.errors import CalandriaError
from calandria.core.progress import Progress, silent
from calandria.ingest.writer import check_table_path, write_table
from calandria.plants.catalogue import make_plant
from calandria.plants.plant import Record, run

_LONGEST = 366 * 86400


def simulate(
    plant: str,
    duration: str,
    out: Path,
    *,
    seed: int = 0,
    truth: Path | None = None,
    progress: Progress = silent,
) -> list[Path]:
    """Write one table if `out` ends in .csv or .parquet, else a folder of exports. Returns the files."""
    seconds = to_seconds(duration)
    if seconds > _LONGEST:
        raise CalandriaError("--duration must be at most 366d.")
    if truth:
        check_table_path(truth)
    record = run(make_plant(plant, seed), seconds, progress=progress)
    if out.suffix.lower() in (".csv", ".parquet"):
        labs = {tag: table[tag] for tag, table in record.labs.items()}
        written = _write({out: record.measured.assign(**labs).round(6)})
    else:
        written = write_exports(record, out)
    return written + _write({truth: record.truth.round(6)} if truth else {})


def write_exports(record: Record, folder: Path) -> list[Path]:
    """A wide file of measurements for each day, a long file of set points on change, and the lab's files."""
    measured = record.measured.round(6)
    settings = measured[[tag for tag in measured.columns if tag.endswith(".SP")]]
    days = measured.drop(columns=settings.columns).groupby(pd.DatetimeIndex(measured.index).date)
    tables = {folder / f"process-{day}.csv": table for day, table in days}
    changes = settings.where(settings.ne(settings.shift())).melt(var_name="tag", ignore_index=False).dropna()
    tables[folder / "setpoints.csv"] = changes.sort_index(kind="stable").assign(quality="good")
    tables |= {folder / f"lab-{tag.removesuffix('.LAB')}.csv": table for tag, table in record.labs.items()}
    if stale := sorted(set(folder.glob("process-*.csv")) - tables.keys()):
        raise CalandriaError(f"{stale[0]} is from another run, and would be read with this one. Use an empty folder.")
    return _write(tables)


def _write(tables: dict[Path, pd.DataFrame]) -> list[Path]:
    for path, table in tables.items():
        write_table(table, path)
    return list(tables)
