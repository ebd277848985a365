import gzip
import json
import struct
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from foreign_files import Historian

import calandria
from calandria.core.errors import CalandriaError
from calandria.core.readings import BAD, GOOD, Series
from calandria.ingest.binary.collector import collect
from calandria.ingest.binary.decoder import decode_binary
from calandria.ingest.binary.fields import micros
from calandria.ingest.binary.hexdump import from_hex_dump
from calandria.ingest.binary.layout import parse_layout, reference_layout
from calandria.ingest.binary.tables import Group, Tag
from calandria.ingest.binary.writer import write_binary

DAY = datetime(2026, 7, 1)
LAYOUT = """
format_version = 1
byte_order = "big"
[start]
pattern = "%y%m%d%H"
[clock]
unit = 0.5
[tags]
at = 2
count = { at = 0, type = "uint16" }
size = 12
name = { at = 0, length = 8 }
first_index = 1
factor = { at = 8, type = "float32" }
[records]
at = { after = "tags" }
size = 9
value = { at = 0, type = "int16" }
status = { at = 2, type = "uint8" }
tag = { at = 4, type = "uint8" }
time = { at = 5, type = "uint32" }
good = [192]
uncertain = [64]
"""
TABLE = struct.pack(">H8sf8sf", 2, b"FT101", 0.5, b"Brix", 0.25)
RECORDS = [(600, 192, 1, 0), (261, 192, 2, 0), (-4, 64, 1, 3), (0, 1, 2, 20)]
BYTES = TABLE + b"".join(struct.pack(">hBxBI", *record) for record in RECORDS)


def raw(cli, *arguments):
    result = cli("ingest", *arguments, "--raw", "-o", "raw.csv")
    assert result.code == 0, result.err
    return pd.read_csv("raw.csv").sort_values(["time", "tag"]), result.err


@pytest.fixture
def described():
    Path("layout.toml").write_text(LAYOUT)
    Path("26070108.H08").write_bytes(BYTES)


@pytest.fixture(scope="module")
def own_file():
    times = micros(DAY) + 10_000_000 * np.arange(40)
    series = [Series(times[::k], np.arange(40.0)[::k], np.zeros(40, np.uint8)[::k]) for k in (1, 3)]
    return write_binary(reference_layout(), DAY, [Tag("A"), Tag("B")], series, [Group(10)])


def test_a_layout_decodes_bytes_packed_by_struct(cli, described):
    frame, _ = raw(cli, "26070108.H08", "--layout", "layout.toml")
    assert list(pd.to_datetime(frame.time, format="ISO8601") - datetime(2026, 7, 1, 8)) == list(
        pd.to_timedelta([0, 0, 1.5, 10], "s")
    )
    assert list(frame.tag) == ["Brix", "FT101", "FT101", "Brix"]
    assert list(frame.value[:3]) == [65.25, 300, -2]
    assert list(frame.quality) == ["good", "good", "uncertain", "bad"]


def test_a_packed_file_keeps_the_start_in_its_name(cli, described):
    Path("26070108.H08.gz").write_bytes(gzip.compress(BYTES))
    assert raw(cli, "26070108.H08.gz", "--layout", "layout.toml")[0].time.iloc[0].startswith("2026-07-01T08")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("format_version = 1", "format_version = 2", "version"),
        ("size = 9", "size = 8", "within its 8 bytes"),
        ("tag = { at = 4", "tag = { at = 5", "overlap"),
        ("first_index", "first_indx", "tags.first_indx"),
        ('after = "tags"', 'after = "groups"', "`after`"),
        ("[clock]", "[clock", "not TOML"),
    ],
)
def test_a_wrong_layout_is_refused_with_its_cause(old, new, cause):
    with pytest.raises(CalandriaError, match=cause):
        parse_layout(LAYOUT.replace(old, new))


@pytest.mark.parametrize("options", [(), ("--layout", "layout.toml")])
def test_a_file_of_no_layout_points_to_decode_learn(cli, described, options):
    Path("26070200.H24").write_bytes(np.random.default_rng(0).bytes(5000))
    result = cli("ingest", "26070200.H24", *options)
    assert result.code == 2
    assert "decode learn" in result.err


@pytest.mark.parametrize(("cut", "left"), [(1, 53), (7, 53), (8, 52), (20, 52)])
def test_a_cut_file_gives_its_whole_records_and_a_warning(cli, own_file, cut, left):
    Path("cut.H24").write_bytes(own_file[:-cut])
    frame, warnings = raw(cli, "cut.H24")
    assert len(frame) == left
    assert "cut short" in warnings


def test_mutated_files_give_results_or_clear_errors(own_file):
    rng, outcomes = np.random.default_rng(0), set()
    for trial in range(1500):
        data, layout = (own_file, reference_layout()) if trial % 2 else (BYTES, parse_layout(LAYOUT))
        data = bytearray(data)
        for at in rng.integers(0, min(len(data), rng.choice([32, 200, 10_000])), rng.integers(1, 6)):
            data[at : at + rng.integers(0, 5)] = [rng.bytes(2), b"\xff" * 4, b"\x7f\xff", b""][rng.integers(4)]
        try:
            found = decode_binary(bytes(data), "26070108.H08", layout)
        except CalandriaError:
            outcomes.add("error")
        else:
            outcomes.add("result")
            assert sum(len(series.times) for _, series in found.series) <= len(data) // layout.records.size
    assert outcomes == {"error", "result"}


def dumps(data):
    rows = [(at, data[at : at + 16]) for at in range(0, len(data), 16)]
    text = {at: "".join(chr(b) if 32 <= b < 127 else "." for b in row) for at, row in rows}
    canonical = []
    for at, row in rows:
        if at and row == data[at - 16 : at]:
            canonical += ["*"] * (canonical[-1] != "*")
        else:
            canonical.append(f"{at:08x}  {row[:8].hex(' '):23}  {row[8:].hex(' '):23}  |{text[at]}|")
    ruler = "Offset      0  1  2  3  4  5  6  7   8  9  A  B  C  D  E  F\r\n\r\n"
    return {
        "plain": "\n".join(row.hex() for _, row in rows),
        "spaced": data.hex(" ").upper(),
        "xxd": "".join(f"{at:08x}: {row.hex(' ', -2):39}  {text[at]}\n" for at, row in rows),
        "hexdump": "\n".join([*canonical, f"{len(data):08x}\n"]),
        "winhex": ruler
        + "".join(
            f"{at:08X}   {row[:8].hex(' ').upper():23}  {row[8:].hex(' ').upper():23}   {text[at]}\r\n"
            for at, row in rows
        ),
    }


@pytest.mark.parametrize("style", dumps(b""))
def test_a_hex_dump_gives_its_bytes(cli, own_file, style):
    tricky = b"12 34 ab cd ef 01" * 3 + bytes(100) + b"beef\xab"
    assert from_hex_dump(dumps(tricky)[style].encode(), "dump") == tricky
    Path("dump.txt").write_text(dumps(own_file)[style])
    assert len(raw(cli, "dump.txt")[0]) == 54


def test_a_dump_with_a_line_missing_is_refused(own_file):
    lines = dumps(own_file)["xxd"].splitlines()
    with pytest.raises(CalandriaError, match="line 6"):
        from_hex_dump("\n".join(lines[:5] + lines[6:]).encode(), "dump")


def test_the_collector_keeps_its_phase_and_deadband():
    times, values = 10_000_000 * np.arange(7), np.array([50, 50.5, 51.5, 52, np.nan, np.nan, 52])
    stored = collect(times, values, Tag("A"), Group(10, 3, deadband=1))
    assert list(stored.times / 1e6) == [3, 23, 43, 63]
    assert list(stored.quality) == [GOOD, GOOD, BAD, GOOD]
    assert not len(collect(times, values, Tag("A"), Group(10, active=False)).times)


def test_simulated_day_files_hold_the_run(cli):
    assert cli("simulate", "sugar-evaporator", "--duration", "26h", "-o", "mill").code == 0
    assert len(list(Path("mill").rglob("*.H24"))) == 6
    files = sorted(Path("mill").rglob("*.H24"))
    history = calandria.read(files, every="1min").to_frame()
    assert len(history) >= 26 * 60
    assert 55 < history["Brix"].median() < 72


def test_inspect_finds_records_and_values_of_an_unknown_format(cli):
    rng = np.random.default_rng(0)
    rows = [struct.pack("<17sHd4x", b"x %015d" % (k // 5), k % 5, 80 + rng.normal()) for k in range(400)]
    Path("log.bin").write_bytes(b"PLANT LOG".ljust(101, b"\0") + b"".join(rows))
    found = json.loads(cli("decode", "inspect", "log.bin", "--json").out)
    assert found["record_size"] == 31
    assert (found["runs"][0]["type"], found["runs"][0]["offset_in_record"]) == ("float64", 19)
    assert found["strings"][0]["text"] == "PLANT LOG"
    assert "31" in cli("decode", "inspect", "log.bin").out


def learnt(cli, historian, reference=None):
    first = historian.day(DAY)
    Path(first.name).write_bytes(first.data)
    Path("export.csv").write_text(reference or historian.reference(first, sampled=historian.seed % 3 == 0))
    return cli("decode", "learn", first.name, "--reference", "export.csv", "-o", "layout.toml")


def assert_decodes(data, name, layout, readings):
    decoded = dict(decode_binary(data, name, layout).series)
    assert decoded.keys() == readings.keys()
    for tag, expected in readings.items():
        times, values, good = (np.array(column) for column in zip(*expected, strict=True))
        assert list(decoded[tag].times) == [micros(time) for time in times]
        assert list(decoded[tag].quality == GOOD) == list(good)
        np.testing.assert_allclose(decoded[tag].values[good], values[good], rtol=1e-12, atol=1e-12)
    return decoded


@pytest.mark.parametrize("seed", range(8))
def test_a_random_layout_learnt_on_one_day_decodes_the_next(cli, seed):
    historian = Historian(seed)
    result = learnt(cli, historian)
    assert result.code == 0, result.err
    layout, second = parse_layout(Path("layout.toml").read_text()), historian.day(datetime(2026, 7, 2))
    assert_decodes(second.data, second.name, layout, second.readings)


def test_the_writer_gives_back_the_bytes_that_struct_packed():
    layout = parse_layout(LAYOUT.replace('factor = { at = 8, type = "float32" }', "") + "[scaling]\nscale = 0.25")
    data = struct.pack(">H12s12s", 2, b"FT101", b"Brix") + BYTES[len(TABLE) :]
    found = decode_binary(data, "26070108.H08", layout)
    assert write_binary(layout, datetime(2026, 7, 1, 8), found.tags, [series for _, series in found.series]) == data


def test_learning_says_how_far_it_got_and_writes_nothing(cli):
    historian = Historian(1, tags=6)
    reference = historian.reference(historian.day(DAY), sampled=False)
    lines = reference.splitlines()
    lines[30] = lines[30].rpartition(",")[0] + ",999.99"
    for text, story in [
        (reference.replace(lines[1].split(",")[1], "ZZ999"), "not named anywhere"),
        ("\n".join(lines), "should be 999.99"),
        ("\n".join(lines[:4]), "too little"),
    ]:
        result = learnt(cli, historian, text)
        assert (result.code, story in " ".join(result.err.split())) == (2, True), result.err
        assert not Path("layout.toml").exists()
