"""Random hours in every spelling, held to a model that looks at each minute of the shift."""

import random
from datetime import datetime, timedelta
from itertools import groupby

import pytest

from orbench.support.workday import read_entry_hours

DAY = 24 * 60
MIDNIGHT = datetime(2026, 3, 2)
STEP = 15
CLOCKS = {
    "24 hours": lambda hour, minute: f"{hour % 24:02}:{minute:02}",
    "past 24": lambda hour, minute: f"{hour:02}:{minute:02}",
    "seconds": lambda hour, minute: f"{hour % 24}:{minute:02}:00",
    "dots": lambda hour, minute: f"{hour % 24:02}.{minute:02}",
    "French": lambda hour, minute: f"{hour % 24:02}h{minute:02}",
    "German": lambda hour, minute: f"{hour % 24}.{minute:02} Uhr",
    "digits": lambda hour, minute: f"{hour % 24:02}{minute:02}",
    "am and pm": lambda hour, minute: f"{(hour - 1) % 12 + 1}:{minute:02} {'ap'[hour // 12 % 2]}m",
}
DATES = {"ISO": "%Y-%m-%dT%H:%M:%S", "dotted": "%d.%m.%Y %H:%M", "words": "%d %b %Y %I:%M %p"}


def written(minutes, spelling):
    if spelling in DATES:
        return (MIDNIGHT + timedelta(minutes=minutes)).strftime(DATES[spelling])
    return CLOCKS[spelling](*divmod(minutes, 60))


def random_ranges(generator, spelling, most):
    """In minutes after a midnight. One in eight is closed, and one in eight open all day."""
    count = generator.choice([0, None, 1, 1, 1, 1, most, most])
    if count is None:
        return [(0, DAY)]
    first = generator.randrange(-DAY if spelling in DATES else 0, DAY, STEP)
    later = sorted(generator.sample(range(STEP, DAY, STEP), max(2 * count - 1, 0)))
    times = [first, *(first + minutes for minutes in later)]
    return list(zip(times[::2], times[1::2], strict=False))


def open_stretches(ranges, is_daily, start, length):
    """The runs of minutes of the shift in which a place is open."""

    def is_open(minute):
        days = range(-2, 3) if is_daily else [0]
        return any(a <= start + minute + day * DAY < b for a, b in ranges for day in days)

    return [list(minutes) for found, minutes in groupby(range(length), is_open) if found]


def check(window, ranges, spelling, start, length):
    stretches = open_stretches(ranges, spelling not in DATES, start, length)
    kept = [minute for minute in range(length) if window and window[0] <= minute < window[1]]
    assert kept in (stretches or [[]]), (ranges, start, length, window)
    # The drive there and back can make up for a few minutes.
    assert len(kept) >= max(map(len, stretches), default=0) - 1


@pytest.mark.parametrize("in_one_cell", [True, False])
@pytest.mark.parametrize("spelling", [*CLOCKS, *DATES])
def test_a_table_keeps_the_longest_stretch_in_which_a_place_is_open(table, spelling, in_one_cell):
    generator = random.Random(spelling)
    for _ in range(4):
        start = generator.randrange(0, DAY, STEP)
        length = generator.randrange(60, 16 * 60, STEP)
        places = [[(60, 120)]]  # Its leading zeros tell 0100 from a number.
        places += [random_ranges(generator, spelling, 1 + in_one_cell) for _ in range(12)]
        rows = ["id|x|y|demand|" + ("hours" if in_one_cell else "opens|closes"), "depot|0|0"]
        for number, ranges in enumerate(places):
            to = generator.choice(["-", " - ", " to ", "\u2013"]) if in_one_cell else "|"
            texts = [to.join(written(time, spelling) for time in ends) for ends in ranges]
            cell = generator.choice(["; ", ", ", " and ", " / ", " "]).join(texts) or "closed"
            rows.append(f"{number}|0|0.01|1|{cell}")
        options = {"start": written(start, "24 hours"), "duration": length, "date": "2026-03-02"}
        (day,) = table("\n".join([*rows, "open|1|1|1"]), windows=True, **options).instance.days
        found = dict(zip(day.ids, zip(day.opens, day.closes, strict=True), strict=True))
        for number, ranges in enumerate(places):
            check(found.get(str(number)), ranges, spelling, start, length)


@pytest.mark.parametrize("spelling", [name for name in CLOCKS if name != "digits"])
def test_an_entry_and_a_fleet_mean_the_same(read, write, spelling):
    generator = random.Random(spelling)
    for _ in range(10):
        start = generator.randrange(0, DAY, STEP)
        opens = start + generator.randrange(0, 12 * 60, STEP)
        closes = opens + generator.randrange(STEP, 12 * 60, STEP)
        clock, *ends = written(start, "24 hours"), *(written(t, spelling) for t in (opens, closes))
        window, _ = read_entry_hours(*ends, clock, 12 * 60)
        check(window, [(opens, closes)], spelling, start, 12 * 60)
        vans = write("id|capacity|start|end\nvan|1|" + "|".join(ends), "vans")
        (van,) = read("id,x,y,demand\ndepot,0,0\na,0,0,1", fleet=vans, start=clock).instance.fleet
        assert (van.start, van.end) == (opens - start, closes - start)
