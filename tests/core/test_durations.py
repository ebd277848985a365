import pytest
from hypothesis import given
from hypothesis import strategies as st

from calandria.core.durations import format_duration, to_seconds
from calandria.core.errors import CalandriaError


@pytest.mark.parametrize(
    ("text", "seconds"), [("30s", 30), ("5min", 300), ("8h", 28800), ("2d", 172800), ("37.15s", 37.15)]
)
def test_durations_read_as_seconds(text, seconds):
    assert to_seconds(text) == seconds
    assert format_duration(seconds) == text


@pytest.mark.parametrize("text", ["5", "5m", "-1s", "0s", "", "1e9d", "99999999d"])
def test_anything_else_is_refused(text):
    with pytest.raises(CalandriaError, match="duration"):
        to_seconds(text)


@given(st.integers(1, 10**12))
def test_a_written_duration_reads_back(milliseconds):
    assert to_seconds(format_duration(milliseconds / 1000)) == pytest.approx(milliseconds / 1000, rel=1e-11)
