import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from records import timed

import calandria
from calandria import CalandriaError

NAN = np.nan
TABLE = timed(
    {
        "A": [1.0, 2, NAN, 4, 5, 6],
        "FIC-101.PV": 10.0,
        "Juice flow": [0.0, 1, 2, 3, 4, 5],
        "101": 7.0,
        "Pump": ["ON", "OFF"] * 3,
    }
)


def calculated(expression):
    return calandria.read(TABLE, calc=f"X = {expression}")["X"]


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("FIC-101.PV-A", [9, 8, NAN, 6, 5, 4]),
        ("A / Juice flow", [NAN, 2, NAN, 4 / 3, 1.25, 1.2]),
        ("{101} + 101 + 0 * [A]", [108, 108, NAN, 108, 108, 108]),
        ("-A^2 + 2^3^0", [1, -2, NAN, -14, -23, -34]),
        ("max(A, 3, `Juice flow`) + sqrt(4)", [5, 5, NAN, 6, 7, 8]),
        ("1 < A <= 4", [0, 1, NAN, 1, 0, 0]),
        ("Pump == 'ON' and not A > 4 OR \"Juice flow\" = 5", [1, 0, NAN, 0, 0, 1]),
    ],
)
def test_expressions_mean_what_they_say(expression, expected):
    assert_allclose(calculated(expression), expected)


def combine(parts):
    operations = {"+": np.add, "-": np.subtract, "*": np.multiply}
    return st.tuples(parts, st.sampled_from(list(operations)), parts).map(
        lambda t: (f"({t[0][0]} {t[1]} {t[2][0]})", operations[t[1]](t[0][1], t[2][1]))
    )


@given(
    st.recursive(
        st.sampled_from([("A", TABLE["A"]), ("FIC-101.PV", 10.0), ("2.5e-1", 0.25), ("-3", -3.0)]),
        combine,
        max_leaves=12,
    )
)
def test_arithmetic_agrees_with_numpy(case):
    assert_allclose(calculated(f"{case[0]} + 0 * A"), case[1] + 0 * TABLE["A"])


@given(
    st.lists(st.sampled_from([*"A()+-*/^<=,'{}1. ", "Pump", "not ", "min", "ln(", "'ON'", "é"]), max_size=9).map(
        "".join
    )
)
def test_any_text_gives_a_column_or_a_clear_error(text):
    try:
        assert len(calculated(text)) == 6
    except CalandriaError as error:
        assert str(error)


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("FIC-101.PW + 1", "Did you mean 'FIC-101.PV'"),
        ("__import__('os').getcwd()", "Unknown tag '__import__'"),
        ("A + 1,5", "',' is out of place"),
        ("(" * 150 + "A" + ")" * 150, "too many terms"),
        ("Pump + 1", "'Pump' is text"),
        ("Pump == 'on'", "never 'on'. It holds OFF, ON"),
    ],
)
def test_mistakes_are_named(expression, message):
    with pytest.raises(CalandriaError, match=message):
        calculated(expression)


def test_rows_that_are_left_out_stay_on_the_grid_as_gaps():
    history = calandria.read(TABLE, where=["A > 1"], exclude="2026-01-15T00:04..2026-01-15T00:04")
    assert_array_equal(history["Juice flow"], [NAN, 1, NAN, 3, NAN, 5])


def test_an_end_with_no_time_of_day_takes_in_its_whole_day():
    history = calandria.read(timed({"A": range(8)}, "12h"), exclude=["..2026-01-15", "2026-01-18.."])
    assert history["A"].dropna().tolist() == [2, 3, 4, 5]


@pytest.mark.parametrize(
    "period", ["2026-01-15", "15/01/2026..16/01/2026", "2026-01-15T10:00..2026-01-15T09:00", "2026-01-01.."]
)
def test_a_wrong_period_is_refused(period):
    with pytest.raises(CalandriaError, match="--exclude"):
        calandria.read(TABLE, exclude=period)


def test_days_in_the_wrong_order_are_refused_and_a_time_within_the_last_day_is_not():
    with pytest.raises(CalandriaError, match="ends before it starts"):
        calandria.read(TABLE, exclude="2026-01-16..2026-01-15")
    assert calandria.read(TABLE, exclude="2026-01-15T00:01..2026-01-15")["A"].count() == 1
