"""Binary day files of 303 tags at 10 s: one day to a sheet, a season's memory, and learning the layout."""

import argparse
import subprocess
import sys
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from calandria import read
from calandria.core.readings import Series
from calandria.ingest.binary.fields import micros
from calandria.ingest.binary.layout import reference_layout
from calandria.ingest.binary.tables import Group, Tag
from calandria.ingest.binary.writer import file_name, write_binary
from calandria.ingest.writer import write_table

TAGS = [Tag(f"FT{100 + k}", "t/h") for k in range(303)]
SHEET = [tag.name for tag in TAGS[::8][:35]]
START, SCANS = datetime(2026, 4, 1), 8640
PEAK = "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, capture_output=True); "
PEAK += "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 2**20)"


def write_days(folder, days):
    """Every tag at every scan, which no deadband thins. Later days differ only in the header's start."""
    values = 50 + np.random.default_rng(0).normal(0, 0.1, (len(TAGS), SCANS)).cumsum(axis=1)
    times = micros(START) + 10_000_000 * np.arange(SCANS)
    layout = reference_layout()
    series = [Series(times, row, np.zeros(SCANS, np.uint8)) for row in values]
    data, at = bytearray(write_binary(layout, START, TAGS, series, [Group(10)])), layout.start.number.at
    for day in (START + timedelta(days=d) for d in range(days)):
        data[at : at + 8] = (micros(day) // 10**6).to_bytes(8, "little")
        (folder / file_name(layout, day)).write_bytes(data)
    return folder / file_name(layout, START)


def command(*arguments):
    start = time.perf_counter()
    peak = subprocess.check_output([sys.executable, "-c", PEAK, sys.executable, "-m", "calandria", *arguments])
    return f"{time.perf_counter() - start:.1f} s, {float(peak):.2f} GB"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=200, help="each takes 18 MB of disk")
    with tempfile.TemporaryDirectory() as name:
        work, season = Path(name), Path(name) / "season"
        season.mkdir()
        day = write_days(season, parser.parse_args().days)
        runs = []
        for _ in range(3):
            start = time.perf_counter()
            write_table(read(day, tags=SHEET, every="1min").to_frame(), work / "day.csv")
            runs.append(time.perf_counter() - start)
        sheet = "--tags", ",".join(SHEET), "--every", "1min", "-o", work / "sheet.csv"
        print(f"one day: {min(runs):.2f} s; as a command, {command('ingest', day, *sheet)}")
        print(f"season: {command('ingest', season, *sheet)}")
        write_table(read(day, tags=SHEET[:3]).to_frame()[3600:3960].round(2), work / "export.csv")
        print(f"learn: {command('decode', 'learn', day, '--reference', work / 'export.csv', '-o', work / 'mill.toml')}")


if __name__ == "__main__":
    main()
