import gzip

import numpy as np
import pandas as pd
import pytest
from exports import qualities, read, rows, times, values
from vendor_files import FILES, SETS, TIMES, factorytalk

import calandria
from calandria import CalandriaError
from calandria.core.grid import to_grid


@pytest.mark.parametrize("vendor", SETS)
def test_each_vendors_file_reads_with_no_options(vendor):
    readings = read(*SETS[vendor])
    found = rows(readings, "MILL:FT101.F_CV" if vendor == "ifix" else "FT101")
    assert [(time[:19], quality) for time, _, quality in found] == list(
        zip(TIMES, ("good", "bad", "good"), strict=True)
    )
    assert (found[0][1], found[2][1]) == (1.5, 3.5)
    assert set(readings.series) <= {"FT101", "MILL:FT101.F_CV", "PT101", "Pump"}


@pytest.mark.parametrize("vendor", ["ge-sections", "clc", "phd", "pi-stream"])
def test_units_are_kept(vendor):
    assert read(*SETS[vendor]).series["FT101"].unit == "t/h"


def test_a_vendors_usual_date_order_is_the_last_resort_and_is_warned_of():
    assert "month first, as is usual for GE Historian" in read(FILES["ge"]).warnings[0]
    assert times(read(FILES["ge"], day_first=True), "FT101")[0][:10] == "2026-02-03"
    assert times(read(FILES["ge"].replace("3/2/2026 10:02", "4/2/2026 10:02")), "FT101")[0][:10] == "2026-02-03"


def test_a_factorytalk_file_finds_its_names_beside_it(tmp_path):
    for name, content in factorytalk("S  ", count=1):
        (tmp_path / name).write_bytes(content)
    assert calandria.read(next(tmp_path.glob("*Float*")))["FT101"].tolist()[1:] == [2.5, 3.5]
    assert calandria.read(tmp_path)["Pump"].tolist() == ["RUNNING"] * 3
    assert qualities(read(*factorytalk("S  ")), "FT101") == ["uncertain", "good", "good"]
    with pytest.raises(CalandriaError, match="Tagname"):
        read(factorytalk()[0])  # an upload's name is not a path, though a file of that name is here


def test_a_cut_factorytalk_file_gives_its_whole_records():
    (name, numbers), *others = factorytalk()
    readings = read((name, numbers[:-20]), *others)
    assert values(readings, "FT101") == [1.5, 2.5]
    assert "cut short after record 2" in readings.warnings[0]


def test_a_cut_clc_names_the_tags_that_it_lost():
    assert "before the values of FT101" in " ".join(read(FILES["clc"][: FILES["clc"].rindex("=" * 44)]).warnings)


def column(*cells):
    return read("time,A\n" + "".join(f"2026-01-15 10:{k:02},{cell}\n" for k, cell in enumerate(cells)))


@pytest.mark.parametrize(
    "cell", ["Bad Input", "#N/A", "Pt Created", "NaN", "inf", "???", -9999, 32767, "3.41009E+29", 7e9]
)
def test_error_texts_sentinels_and_absurd_sizes_are_bad(cell):
    assert qualities(column(65.1, 66.2, cell, 64.8)) == ["good", "good", "bad", "good"]


@pytest.mark.parametrize("cells", [(9990, 9999, 10010), (-1200, -999, 40), (2e9, 3e9, 0), (0, 0, 0, 4e6, 5e6)])
def test_the_same_numbers_are_good_where_they_are_in_range(cells):
    assert set(qualities(column(*cells))) == {"good"}


def test_states_are_kept_beside_error_texts():
    readings = column("RUNNING", "Comm Fail", "STOPPED")
    assert list(zip(values(readings), qualities(readings), strict=True)) == [
        ("RUNNING", "good"),
        (None, "bad"),
        ("STOPPED", "good"),
    ]
    assert values(column("TRUE", "false")) == [1, 0]


def test_unknown_quality_codes_are_guessed_aloud():
    readings = read("time,tag,value,quality\n" + "".join(f"2026-01-15 10:0{k},A,1,{q}\n" for k, q in enumerate("0010")))
    assert qualities(readings) == ["good", "good", "bad", "good"]
    assert "The commonest, 0, was taken as good" in readings.warnings[0]


PARQUET = pd.DataFrame({"time": pd.to_datetime(TIMES), "A": [1.0, 2, 3]}).to_parquet()
DAMAGEABLE = SETS | {"parquet": [PARQUET], "gzip": [gzip.compress(FILES["ge"].encode(), mtime=0)]}


@pytest.mark.parametrize("vendor", DAMAGEABLE)
def test_damage_gives_readings_or_a_clear_error(vendor):
    rng = np.random.default_rng(list(DAMAGEABLE).index(vendor))
    first, *others = DAMAGEABLE[vendor]
    name, content = first if isinstance(first, tuple) else ("file", first)
    outcomes = set()
    for _ in range(60):
        damaged = bytearray(content.encode() if isinstance(content, str) else content)
        for _ in range(rng.integers(1, 4)):
            at = rng.integers(len(damaged) + 1)
            damaged[at : at + rng.choice([0, 1, 1, 1, 9, 10**6])] = rng.choice(
                [rng.bytes(1), b"", b"\n", b'"', b",", b"9"]
            )
        try:
            outcomes.add(len(to_grid(read((name, bytes(damaged)), *others), every=3600)) > 0)
        except CalandriaError as error:
            outcomes.add(bool(str(error)))
    assert outcomes == {True}
