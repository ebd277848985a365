"""Random histories, written as people save them, must read back equal."""

import csv
import gzip
import io
import zipfile
from datetime import UTC, datetime, timedelta

import numpy as np
import openpyxl
import pytest
from exports import read, rows, times, values
from hypothesis import given, settings
from hypothesis import strategies as st

from calandria import CalandriaError

MONTHS = {
    "en": "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec",
    "pt": "jan fev mar abr mai jun jul ago set out nov dez",
    "es": "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "fr": "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
    "de": "Jan Feb Mär Apr Mai Jun Jul Aug Sep Okt Nov Dez",
}
CLOCKS = {
    "iso": lambda t: [t.isoformat()],
    "iso-space": lambda t: [f"{t:%Y-%m-%d %H:%M:%S}.000"],
    "slashes-year-first": lambda t: [f"{t:%Y/%m/%d %H:%M:%S}"],
    "day-first": lambda t: [f"{t:%d/%m/%Y %H:%M:%S}"],
    "german": lambda t: [f"{t:%d.%m.%y %H:%M:%S},000"],
    "twelve-hour": lambda t: [
        f"{t.month}/{t.day}/{t.year} {t.hour % 12 or 12}:{t:%M:%S} {'PM' if t.hour > 11 else 'AM'}"
    ],
    "two-columns": lambda t: [f"{t:%d/%m/%Y}", f"{t.hour}:{t:%M:%S}"],
    "month-name-first": lambda t: [f"{MONTHS['en'].split()[t.month - 1]} {t.day}, {t:%Y %H:%M:%S}"],
    "compact": lambda t: [f"{t:%Y%m%dT%H%M%S}"],
    "digits": lambda t: [f"{t:%Y%m%d%H%M%S}"],
    "epoch": lambda t: [int(t.replace(tzinfo=UTC).timestamp())],
    "epoch-ms": lambda t: [int(t.replace(tzinfo=UTC).timestamp()) * 1000],
    "serial": lambda t: [round((t - datetime(1899, 12, 30)) / timedelta(days=1), 7)],
    **{
        f"month-{language}": lambda t, names=names: [f"{t.day:02}-{names.split()[t.month - 1]}-{t:%y %H:%M:%S}"]
        for language, names in MONTHS.items()
    },
}
TAGS = ["FT101", "Vazão de caldo", "T, top", " PC103.SP ", "Débit (m³/h)", "AI\\LT-4", "Öl;Druck"]


@st.composite
def exports(draw):
    """A file, and the readings that it holds."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    tags = draw(st.lists(st.sampled_from(TAGS), min_size=1, max_size=4, unique=True))
    start = datetime(
        draw(st.integers(1999, 2035)), draw(st.sampled_from([1, 5, 6, 7, 8, 12])), draw(st.integers(1, 28)), 23, 30
    )
    stamps = [start + timedelta(seconds=int(s)) for s in np.cumsum(rng.integers(200, 400, 14))]  # over midnight
    numbers = np.round(rng.normal(0, 10.0 ** rng.integers(0, 5, len(tags)), (len(stamps), len(tags))), 2)
    bad = rng.random(numbers.shape) < draw(st.sampled_from([0, 0.1]))
    delimiter, decimal = draw(
        st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), (",", ",")])
    )
    grouping = draw(st.sampled_from(["", "", "," if decimal == "." else ".", "\u00a0"]))
    clock = CLOCKS[draw(st.sampled_from(list(CLOCKS)))]

    def number(x):
        return f"{x:,.2f}".translate(str.maketrans({",": grouping, ".": decimal}))

    def when(t):
        return [str(cell).replace(".", decimal) if isinstance(cell, float) else str(cell) for cell in clock(t)]

    cells = [
        ["Bad Input" if b else number(x) for x, b in zip(*pair, strict=True)] for pair in zip(numbers, bad, strict=True)
    ]
    time_header = ["Date", "Time"] if len(when(start)) == 2 else ["Timestamp"]
    layout = draw(st.sampled_from(["wide", "long", "pairs"]))
    if layout == "long":
        header = [["Tag", *time_header, "Value"]]
        body = [
            [tag, *when(t), cell]
            for t, row in zip(stamps, cells, strict=True)
            for tag, cell in zip(tags, row, strict=True)
        ]
    elif layout == "pairs":
        header = [[cell for tag in tags for cell in (*time_header, tag)]]
        body = [[x for cell in row for x in (*when(t), cell)] for t, row in zip(stamps, cells, strict=True)]
    else:
        header = [[*time_header, *tags], [*[""] * len(time_header), *["bar"] * len(tags)]][: draw(st.integers(1, 2))]
        body = [[*when(t), *row] for t, row in zip(stamps, cells, strict=True)]
    body += draw(st.lists(st.sampled_from([[], *body]), max_size=3))
    order = draw(st.sampled_from([range(len(body)), range(len(body))[::-1], rng.permutation(len(body))]))
    title = draw(st.sampled_from([[], [["Evaporator report"], []], [["Exported:", "2036-01-05 10:00"], ["Unit 2"]]]))
    footer = draw(st.sampled_from([[], [[], ["End of report"]]]))
    text = io.StringIO()
    quoting = draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
    writer = csv.writer(
        text, delimiter=delimiter, quoting=quoting, lineterminator=draw(st.sampled_from(["\n", "\r\n", "\r"]))
    )
    writer.writerows([*title, *header, *(body[i] for i in order), *footer])
    content = text.getvalue().encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])))
    expected = {
        tag.strip(): [
            (t.isoformat(), None, "bad") if b else (t.isoformat(), x, "good")
            for t, x, b in zip(stamps, numbers[:, j], bad[:, j], strict=True)
        ]
        for j, tag in enumerate(tags)
    }
    return content, expected


def zipped(files, method=zipfile.ZIP_DEFLATED):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return out.getvalue()


@settings(max_examples=400)
@given(exports(), st.sampled_from([bytes, bytes, gzip.compress, lambda data: zipped({"day/1.csv": data})]))
def test_every_dialect_reads_back_equal(export, pack):
    content, expected = export
    readings = read(pack(content))
    assert {tag: rows(readings, tag) for tag in readings.series} == expected


@settings(max_examples=400)
@given(exports(), st.data())
def test_a_cut_file_gives_true_readings_or_says_otherwise(export, data):
    content, expected = export
    try:
        readings = read(content[: data.draw(st.integers(len(content) // 3, len(content)))])
    except CalandriaError as error:
        assert "file1.csv" in str(error)
        return
    untrue = [row for tag in readings.series for row in rows(readings, tag) if row not in expected.get(tag, [])]
    assert not untrue or any("cut short" in warning for warning in readings.warnings)


def test_spaces_divide_cells_but_not_a_date_from_its_time():
    readings = read(
        "Date Time            A     Juice flow\n15/01/2026 10:00:00  1.5   300\n15/01/2026 10:01:00  2.5   301\n"
    )
    assert (times(readings), values(readings, "Juice flow")) == (
        ["2026-01-15T10:00:00", "2026-01-15T10:01:00"],
        [300, 301],
    )


def test_a_units_row_gives_units_and_no_reading():
    series = read("time,A,B\n,m³/h,°C\n2026-01-15,1,2\n").series
    assert [(one.unit, len(one.times)) for one in series.values()] == [("m³/h", 1), ("°C", 1)]


@pytest.mark.parametrize(
    ("name", "second"), [("Time", "00:00:01.500"), ("time (min)", "00:01:30"), ("t_h", "01:30:00")]
)
def test_elapsed_time_takes_its_unit_from_the_header(name, second):
    assert times(read(f"{name},A\n0,1\n1.5,2\n"))[1] == f"1970-01-01T{second}"


def test_a_lone_thousands_or_decimal_mark_is_settled_by_the_rest_of_the_file():
    text = "time\tA\tB\n2026-01-15\t1,234\t{}\n"
    assert values(read(text.format("0,5"))) == [1.234]
    assert values(read(text.format("0.5"))) == [1234]
    assert values(read("time;A;B\n2026-01-15;1.234;0,5\n")) == [1234]
    with pytest.raises(CalandriaError, match=r"line 2: '1,234'.*--decimal"):
        read(text.format("5"))
    assert values(read(text.format("5"), decimal=".")) == [1234]


def test_another_script_is_recognised_or_can_be_named():
    assert list(read("time;Температура сока;Расход пара\n2026-01-15;1;2\n".encode("cp1251")).series) == [
        "Температура сока",
        "Расход пара",
    ]
    assert list(read("time;Ciśnienie\n2026-01-15;1\n".encode("cp1250"), encoding="cp1250").series) == ["Ciśnienie"]


def workbook(sheets):
    book = openpyxl.Workbook()
    for name, content in sheets.items():
        sheet = book.create_sheet(name)
        for row in content:
            sheet.append(row)
    out = io.BytesIO()
    book.save(out)
    return out.getvalue()


@settings(max_examples=25)
@given(st.lists(st.integers(-(10**7), 10**7), min_size=6, max_size=12), st.booleans())
def test_a_workbook_reads_back_equal_from_its_data_sheets(thousandths, split_clock):
    stamps = [datetime(2026, 1, 5, 23, 58) + timedelta(seconds=37 * k) for k in range(len(thousandths))]
    clock = (lambda t: [t.date(), t.time()]) if split_clock else (lambda t: [t])
    data = [
        ["Report"],
        [],
        ["Date", "Time", "A"] if split_clock else ["Date", "A"],
        *([*clock(t), n / 1000] for t, n in zip(stamps, thousandths, strict=True)),
    ]
    notes = [["Start", stamps[0]], ["End", stamps[-1]]]
    readings = read(workbook({"Notes": notes, "Stats": [["Mean", "Max"], [1, 2]], "Data": data}))
    assert {tag: rows(readings, tag) for tag in readings.series} == {
        "A": [(t.isoformat(), n / 1000, "good") for t, n in zip(stamps, thousandths, strict=True)]
    }


def test_sheets_of_one_day_each_are_merged():
    days = {f"Day {d}": [["time", "A"], *([datetime(2026, 1, d, h), d * 10 + h] for h in range(3))] for d in (1, 2)}
    assert values(read(workbook(days))) == [10, 11, 12, 20, 21, 22]


def test_one_stray_far_cell_is_refused_before_the_sheet_is_filled():
    book, out = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(out)
    with pytest.raises(CalandriaError, match="XFD1048576"):
        read(out.getvalue())


@pytest.mark.parametrize(
    "pack", [gzip.compress, lambda data: zipped({"a.csv": data}), lambda data: zipped({"a.gz": gzip.compress(data)})]
)
def test_an_archive_that_swells_beyond_the_limit_is_refused(pack):
    with pytest.raises(CalandriaError, match="expands to over 64 MB"):
        read(pack(bytes(70 << 20)))


def test_a_cut_gzip_gives_its_whole_lines_and_says_so():
    lines = [f"2026-01-15 10:{k // 60:02}:{k % 60:02},{k * 1.37:.2f}\n" for k in range(3000)]
    readings = read(gzip.compress("".join(["time,A\n", *lines]).encode())[:5000])
    assert values(readings) == [round(k * 1.37, 2) for k in range(len(values(readings)))]
    assert f"after line {len(values(readings)) + 1} is lost" in readings.warnings[0]


def test_too_many_tags_are_refused():
    with pytest.raises(CalandriaError, match="the limit is 20,000"):
        read("time" + ",A" * 20001 + "\n2026-01-15" + ",1" * 20001 + "\n")


def test_damaged_lines_are_left_out_by_number():
    lines = [f"2026-01-15 10:{k:02},{k},{k}" for k in range(30)]
    lines[4], lines[9], lines[14] = "2026-01-15 10:04,44", "2026-01-15 1#:09,9,9", '2026-01-15 10:14,"14,14'
    readings = read("\n".join(["time,A,B", *lines, ""]))
    assert values(readings) == [k for k in range(30) if k not in (4, 9, 14)]
    assert [warning.split(": ")[-1] for warning in readings.warnings] == ["line 6, 16.", "line 11."]


def test_decimal_commas_that_split_cells_are_refused():
    with pytest.raises(CalandriaError, match="line 2"):
        read("time,A,B\n" + "".join(f"2026-01-15 10:0{k},1,5,2,25\n" for k in range(9)))


@pytest.mark.parametrize(
    "cell", ["(1,234.5)", "1234.5-", "\u22121\u202f234.5", "-\uff11234.5", "-1'234.5", "-1234.5 bar"]
)
def test_other_spellings_of_a_number_are_read(cell):
    assert values(read(f"time\tA\n2026-01-15\t{cell}\n")) == [-1234.5]


def test_padding_or_one_byte_of_another_encoding_does_not_split_a_tag():
    lines = [f"2026-01-15 10:0{k},Vazão{pad},{k}\n" for k, pad in enumerate(["", "\0", "\u00a0", ""])]
    content = "".join(["time,tag,value\n", *lines[:3]]).encode() + lines[3].encode("cp1252")
    assert values(read(content), "Vazão") == [0, 1, 2, 3]


@pytest.mark.parametrize("late", ["7.5", "", "NaN", "Comm Fail", '"7,5"'])
def test_a_wide_sheet_reads_the_same_when_an_odd_cell_comes_late(late):
    stamps = [f"2026-01-15 {k // 60:02}:{k % 60:02}" for k in range(400)]
    narrow = ["time,A", *(f"{stamp},{late if k == 390 else k / 4}" for k, stamp in enumerate(stamps))]
    wide = [narrow[0] + "".join(f",T{j}" for j in range(12)), *(line + ",1.25" * 12 for line in narrow[1:])]
    assert rows(read("\n".join(wide)), "A") == rows(read("\n".join(narrow)), "A")
