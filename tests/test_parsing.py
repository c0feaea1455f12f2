import math
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orbench import InputError
from orbench.support.parsing import (
    clock_text,
    read_duration,
    read_moment,
    read_number,
    read_time_of_day,
)
from orbench.support.workday import hour_warning, read_entry_hours


@pytest.mark.parametrize(
    ("typed", "number"),
    {
        12.5: 12.5,
        "12,5": 12.5,
        " 1.250 ": 1.25,
        "0,250": 0.25,
        "1 250": 1250,
        "1\u202f250,5": 1250.5,
        "1,250.5": 1250.5,
        "1.250,5": 1250.5,
        "1e3": 1000,
    }.items(),
)
def test_numbers(typed, number):
    assert read_number(typed, "--found") == number


@pytest.mark.parametrize("typed", ["1,250", "", "nan", "inf", "-1", "12 kg", "1,2,3", True, None])
def test_what_is_no_number_or_two_is_refused(typed):
    with pytest.raises(InputError, match=r"^--found"):
        read_number(typed, "--found")


@pytest.mark.parametrize(
    ("typed", "minutes"),
    {
        "4:00": 240,
        "26:30": 1590,
        "0:05:30": 5.5,
        "4h": 240,
        "4h30": 270,
        "4 h 5 min": 245,
        "1,5 hours": 90,
        "90 min": 90,
        "90s": 1.5,
        "4.30": 4.3,
        "7,5": 7.5,
    }.items(),
)
def test_durations(typed, minutes):
    assert read_duration(typed, "--duration") == minutes


@pytest.mark.parametrize(
    "typed", ["4:75", "4h5", "4:0", "-2h", "1,250 h", "soon", "4 km", "1e307h"]
)
def test_unclear_durations_are_refused(typed):
    with pytest.raises(InputError, match=r"^--duration"):
        read_duration(typed, "--duration")


@pytest.mark.parametrize(
    ("clock", "spellings"),
    {
        "13:05": ["13:05", "13.05", "13h05", "1:05 pm", "1.05PM", "1:05 p.m.", "1305", "13:05 Uhr"],
        "08:00": ["8", "8h", "0800", "800", "8 am", "8:00:00"],
        "00:30": ["12:30 am", "0:30"],
        "12:00": ["12 pm", "noon"],
    }.items(),
)
def test_times_of_day(clock, spellings):
    assert {clock_text(read_time_of_day(text, "--start")) for text in spellings} == {clock}


@pytest.mark.parametrize("typed", ["8.5", "25:00", "8:60", "13:05 am", "0 pm", "", "-8"])
def test_what_is_no_time_of_day_is_refused(typed):
    with pytest.raises(InputError, match=r"^--start"):
        read_time_of_day(typed, "--start")


@pytest.mark.parametrize(
    ("typed", "start", "since"),
    [
        *((text, "08:00", 305) for text in ("13:05", "13.05", "13,05", "13h05", "1:05 pm", "305")),
        ("0930", "08:00", 90),
        ("17:10", "08:00", 550),
        ("13", "08:00", 13),
        ("13.5", "08:00", 13.5),
        ("45.25", "08:00", 45.25),
        ("23.45", "08:00", 23.45),
        (13.05, "08:00", 13.05),
        ("13.05", None, 13.05),
        ("1:05", "22:00", 185),
    ],
)
def test_moments_of_a_shift(typed, start, since):
    assert read_moment(typed, "--time", start, 480) == since


@pytest.mark.parametrize(
    ("typed", "start", "message"),
    [
        ("1:05", "08:00", "01:05 or 13:05"),
        ("1.05", "08:00", "13:05 or 1.050"),
        ("16.30", "08:00", "16:30 or 16.300"),
        ("1305", "08:00", "13:05 or 1305.0"),
        ("07:55", "08:00", "outside the shift: it began at 08:00"),
        ("13:05", None, "without --start"),
        ("later", "08:00", "neither"),
    ],
)
def test_unclear_moments_are_refused(typed, start, message):
    with pytest.raises(InputError, match=message):
        read_moment(typed, "--time", start, 480)


def test_without_a_limit_a_long_time_is_minutes():
    assert read_moment("1305", "--time", "08:00", math.inf) == 1305


@pytest.mark.parametrize(
    ("opens", "closes", "window"),
    [
        ("00:00", "24:00", (0, math.inf)),
        ("06:00", "12:30", (0, 270)),
        ("11:00", "01:00", (180, 1020)),
        (None, "13.05", (0, 305)),
        (None, 13.05, (0, 13.05)),
        (12, None, (12, math.inf)),
        ("90", "305", (90, 305)),
        ("closed", None, None),
    ],
)
def test_the_hours_of_an_entry(opens, closes, window):
    assert read_entry_hours(opens, closes, "08:00", 480) == (window, [])


def test_a_whole_number_stays_minutes_and_gets_both_readings():
    window, (warning,) = read_entry_hours(None, "12", "08:00", 480)
    assert window == (0, 12)
    assert "08:12" in warning and "--closes 12:00" in warning
    assert "--time 15:00" in hour_warning("3", "--time", "08:00", 480)
    assert hour_warning("20", "--time", "08:00", 480) is None
    assert hour_warning("12", "--time", None, 480) is None


@pytest.mark.parametrize(
    ("opens", "start", "message"),
    [
        ("soon", "08:00", "--opens is 'soon'"),
        ("2026-03-02 09:00", "08:00", "not a time"),
        ("09:00", None, "without --start"),
        ("400-\n300", "08:00", "'400- 300'"),
        ("400", "08:00", "closes at 300, before it opens at 400"),
    ],
)
def test_faulty_hours_of_an_entry_are_refused(opens, start, message):
    with pytest.raises(InputError, match=message):
        read_entry_hours(opens, "300", start, 480)


PIECES = [
    *"0159:.,-h e'\u0663\u00b2",
    "08:00",
    "24",
    "25:30",
    "pm",
    "min",
    "1e308",
    "nan",
    "closed",
]
TYPED = st.lists(st.sampled_from(PIECES), max_size=6).map("".join)


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(TYPED, TYPED, st.sampled_from([None, "08:00", "22:00"]))
def test_any_text_is_a_finite_time_or_is_refused(text, other, start):
    for read in (read_number, read_duration, read_time_of_day):
        with suppress(InputError):
            assert 0 <= read(text, "--flag") < math.inf
    with suppress(InputError):
        window, _ = read_entry_hours(text, other, start, 480)
        assert window is None or 0 <= window.opens <= window.closes
