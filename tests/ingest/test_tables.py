import io

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from exports import qualities, read, rows, times, values
from records import timed

import calandria
from calandria import CalandriaError

T0, T1 = "2026-01-15T10:00:00", "2026-01-15T10:01:00"


def parquet(frame, **options):
    return frame.to_parquet(**options)


@pytest.mark.parametrize(
    "content",
    [
        f"time,A,B\n{T0},1.5,3\n{T1},2.5,4\n",
        f"A,B\n{T0},1.5,3\n{T1},2.5,4\n",
        f"A,Date,B\n1.5,{T0},3\n2.5,{T1},4\n",
        f",time,A,B\n0,{T0},1.5,3\n1,{T1},2.5,4\n",
        f"time,tag,value\n{T0},A,1.5\n{T0},B,3\n{T1},A,2.5\n{T1},B,4\n",
        f"Ponto,Quando,Valor\nA,{T0},1.5\nA,{T1},2.5\nB,{T0},3\nB,{T1},4\n",
        f"A,{T0},1.5\nA,{T1},2.5\nB,{T0},3\nB,{T1},4\n",
        f"A,,,B,\nTimestamp,Value,,Timestamp,Value\n{T0},1.5,,{T0},3\n{T1},2.5,,{T1},4\n",
        parquet(timed({"A": [1.5, 2.5], "B": [3, 4]}, start=T0)),
        parquet(
            pd.DataFrame({"time": [T0, T0, T1, T1], "tag": pd.Categorical(list("ABAB")), "value": [1.5, 3, 2.5, 4]})
        ),
    ],
    ids=[
        "wide",
        "times-as-row-labels",
        "clock-inside",
        "row-numbers",
        "long",
        "long-own-words",
        "long-bare",
        "pairs",
        "parquet",
        "parquet-long",
    ],
)
def test_every_arrangement_gives_the_same_readings(content):
    readings = read(content)
    assert {tag: rows(readings, tag) for tag in readings.series} == {
        "A": [(T0, 1.5, "good"), (T1, 2.5, "good")],
        "B": [(T0, 3, "good"), (T1, 4, "good")],
    }
    assert readings.warnings == ()


def test_a_wide_file_with_a_column_of_states_is_not_taken_for_long():
    readings = read(f"time,Pump,Flow\n{T0},RUNNING,3\n{T1},STOPPED,0\n")
    assert (values(readings, "Pump"), values(readings, "Flow")) == (["RUNNING", "STOPPED"], [3, 0])


def test_quality_comes_from_its_column_and_from_error_texts():
    long = read(f"time,tag,value,quality\n{T0},A,1,good\n{T1},A,2,uncertain\n{T0},B,3,bad\n{T1},B,,good\n")
    assert (qualities(long), qualities(long, "B")) == (["good", "uncertain"], ["bad", "bad"])
    assert qualities(read(f"time,A\n{T0},I/O Timeout\n{T1},2\n")) == ["bad", "good"]


def test_files_merge_by_tag_and_time_and_overlaps_count_once():
    readings = read(f"time,A\n{T1},2\n", f"time,A,B\n{T0},1,5\n{T1},2,6\n")
    assert (times(readings), values(readings), readings.warnings) == ([T0, T1], [1, 2], ())


def test_clashing_values_are_kept_and_warned_of():
    readings = read(f"time,A\n{T0},1\n{T1},3\n", f"time,A\n{T0},2\n")
    assert values(readings) == [1, 2, 3]
    assert "Different values share one time" in readings.warnings[0]


@pytest.mark.parametrize(
    "content",
    [
        "  1.5e+000   2\n  2.5e+000   3\n",
        "1.5,2\n2.5,3\n",
        "   1.5\t   2\t\n   2.5\t   3\t\n",
        "Column data (u, y).\r\n\r\n1.5 2\r\n2.5 3\r\n",
        "A,B\n1.5,2\n2.5,3\n",
    ],
)
def test_plain_tables_take_names_and_a_period_from_options(content):
    readings = read(content, columns="A,B", every="37.15s")
    assert rows(readings, "A") == [("1970-01-01T00:00:00.000", 1.5, "good"), ("1970-01-01T00:00:37.150", 2.5, "good")]
    assert values(readings, "B") == [2, 3]


@pytest.mark.parametrize(
    ("options", "message"),
    [({}, "--every, and its column names with --columns"), ({"columns": "A", "every": "1s"}, "2 columns")],
)
def test_a_plain_table_says_which_option_it_needs(options, message):
    with pytest.raises(CalandriaError, match=message):
        read("1 2\n3 4\n", **options)


def test_plain_tables_follow_each_other_with_a_cut(tmp_path):
    for name in "ab":
        np.savetxt(tmp_path / f"{name}.txt", np.arange(60).reshape(30, 2))
    column = calandria.read(tmp_path, columns=["A", "B"], every="1min")["A"]
    assert column.dropna().tolist() == list(range(0, 60, 2)) * 2
    assert np.isnan(column.iloc[30])


def test_what_is_not_data_is_skipped_in_a_folder_and_refused_when_named(tmp_path):
    (tmp_path / "data.csv").write_text(f"time,A\n{T0},1\n")
    (tmp_path / "notes.txt").write_text("Exported by the night shift.\n")
    (tmp_path / "logo.png").write_bytes(b"\x89PNG\r\n\x1a\n" + bytes(range(256)))
    assert [warning.split()[0] for warning in calandria.read(tmp_path).warnings] == ["Skipped", "Skipped"]
    with pytest.raises(CalandriaError, match=r"notes\.txt: it holds no rows"):
        calandria.read(tmp_path / "notes.txt")


@pytest.mark.parametrize("raw", [(), ("--raw",)])
@pytest.mark.parametrize("out", ["out.csv", "out.parquet"])
def test_what_ingest_writes_reads_back_the_same(cli, out, raw):
    names = ['=HYPERLINK("x")', "Vazão, m³/h", "-1", "'@quoted"]
    frame = timed(
        dict(zip(names, np.random.default_rng(0).normal(size=(4, 12)), strict=True)) | {"Pump": ["=ON", "OFF"] * 6}
    )
    frame.to_parquet("in.parquet")
    cli("ingest", "in.parquet", "-o", out, *raw)
    pd.testing.assert_frame_equal(
        calandria.read(out).to_frame(), calandria.read("in.parquet").to_frame(), check_exact=True
    )
    if out.endswith("csv"):
        cells = pd.read_csv(out, header=None, dtype=str).stack()
        assert not (cells.str.match("[=+@-]") & pd.to_numeric(cells, errors="coerce").isna()).any()


def test_two_parquet_columns_of_one_name_are_both_kept():
    content = io.BytesIO()
    pq.write_table(pa.table([pd.to_datetime([T0, T1]), [1.5, 2.5], [3.0, 4.0]], ["time", "A", "A"]), content)
    readings = read(content.getvalue())
    assert (values(readings), values(readings, "A (column 3)")) == ([1.5, 2.5], [3, 4])
