import pandas as pd
import pytest
from exports import read, times, values
from hypothesis import given, settings
from hypothesis import strategies as st

import calandria
from calandria import CalandriaError


def table(*stamps):
    return "time,A\n" + "".join(f"{stamp},{k}\n" for k, stamp in enumerate(stamps))


@pytest.mark.parametrize(
    ("stamps", "first"),
    [
        (("03/02/2026 10:00", "13/02/2026 10:00"), "2026-02-03"),
        (("03/02/2026 10:00", "03/13/2026 10:00"), "2026-03-02"),
        (("03/02/2026 23:00", "04/02/2026 00:00"), "2026-02-03"),
        (("03/02/2026 23:00", "03/03/2026 00:00"), "2026-03-02"),
        (("02/02/2026 10:00", "02/02/2026 11:00"), "2026-02-02"),
        (("26-02-03 23:00", "26-02-04 00:00", "26-02-05 00:00"), "2026-02-03"),
    ],
)
def test_the_date_order_comes_from_impossible_dates_or_continuity(stamps, first):
    assert times(read(table(*stamps)))[0][:10] == first


def test_when_nothing_tells_the_order_the_option_is_named():
    one_day = table("03/02/2026 10:00", "03/02/2026 11:00")
    with pytest.raises(CalandriaError, match=r"line 2: .*--day-first or --month-first"):
        read(one_day)
    assert times(read(one_day, day_first=True))[0][:10] == "2026-02-03"
    assert times(read(one_day, month_first=True))[0][:10] == "2026-03-02"


def test_daily_files_settle_the_order_together():
    days = [table(f"0{d}/02/2026 10:00") for d in (3, 4, 5)]
    assert [time[:10] for time in times(read(*days))] == ["2026-02-03", "2026-02-04", "2026-02-05"]
    assert times(read(table("12/02/2026 10:00"), table("13/02/2026 10:00")))[0][:10] == "2026-02-12"


def test_an_option_that_the_file_contradicts_is_an_error():
    with pytest.raises(CalandriaError, match="line 3: '13/02/2026' is not a date when read month first"):
        read(table("12/02/2026", "13/02/2026"), month_first=True)


def test_a_file_that_mixes_both_orders_is_refused():
    with pytest.raises(CalandriaError, match="mixes both orders"):
        read(table(*(f"{d}/01/2026" for d in range(13, 23)), *(f"01/{d}/2026" for d in range(23, 28))))


def test_times_go_out_with_a_zone_only_if_they_came_with_one_or_it_is_given():
    assert times(read(table("1768471200"))) == ["2026-01-15T10:00:00"]
    assert times(read(table("1768471200"), tz="America/Sao_Paulo")) == ["2026-01-15T07:00:00-03:00"]
    assert times(read(table("2026-01-15 10:00"), tz="America/Sao_Paulo")) == ["2026-01-15T10:00:00-03:00"]
    assert times(read(table("15/01/2026 10:00 -03:00"))) == ["2026-01-15T13:00:00+00:00"]
    with pytest.raises(CalandriaError, match="--tz"):
        read(table("2026-01-15T10:00Z"), table("2026-01-15T11:00"))


CHANGES = [
    ("Europe/Berlin", "2025-10-26"),
    ("Europe/Berlin", "2025-03-30"),
    ("America/Chicago", "2025-11-02"),
    ("America/Sao_Paulo", "2018-02-18"),
    ("America/Sao_Paulo", "2017-10-15"),
    ("Australia/Sydney", "2025-04-06"),
]


@settings(max_examples=80)
@given(st.sampled_from(CHANGES), st.sampled_from(["1min", "7min", "30min", "1h"]), st.booleans(), st.booleans())
def test_a_daylight_saving_change_loses_no_reading(change, every, long, constant):
    zone, day = change
    true = pd.date_range(
        pd.Timestamp(day, tz="UTC") - pd.Timedelta("12h"),
        periods=pd.Timedelta("30h") // pd.Timedelta(every),
        freq=every,
    ).tz_convert(zone)
    numbers = [0 if constant else k for k in range(len(true))]
    lines = [f"{t:%Y-%m-%d %H:%M:%S},{'A,' * long}{n}\n" for t, n in zip(true, numbers, strict=True)]
    text = "".join(["time,tag,value\n" if long else "time,A\n", *lines])
    zoned, plain = read(text, tz=zone), read(text)
    assert (times(zoned), values(zoned), zoned.warnings) == ([t.isoformat() for t in true], numbers, ())
    assert (times(plain), values(plain)) == ([t.isoformat()[:19] for t in true], numbers)
    assert any("--tz" in warning for warning in plain.warnings) == (true[0].utcoffset() > true[-1].utcoffset())


def test_the_raw_output_keeps_a_repeated_hour_in_file_order(cli, tmp_path):
    (tmp_path / "in.csv").write_text(
        table(*(f"2025-10-26 {t}" for t in ("01:30", "02:00", "02:30", "02:00", "02:30", "03:00")))
    )
    assert "--tz" in cli("ingest", "in.csv", "--raw", "-o", "raw.csv").err
    assert pd.read_csv("raw.csv")["value"].tolist() == list(range(6))
    assert calandria.read("in.csv", tz="Europe/Berlin")["A"].tolist() == list(range(6))


def test_a_time_that_the_zone_skips_is_kept_with_a_warning():
    readings = read(table("2025-03-30 01:30", "2025-03-30 02:30"), tz="Europe/Berlin")
    assert times(readings) == ["2025-03-30T01:30:00+01:00", "2025-03-30T03:30:00+02:00"]
    assert "Is --tz right?" in readings.warnings[0]
