from dataclasses import dataclass
from typing import Literal

import pytest

from orbench import InputError, parameter
from orbench.core.parameters import changed, describe, fill


@dataclass(frozen=True)
class Knobs:
    samples: int = parameter(4, "how many", minimum=1, maximum=8)
    effort: float = 1.0
    limit: float | None = parameter(None, "seconds", minimum=0)
    start: Literal["annealed", "random"] = "annealed"
    polish: bool = False


def test_text_and_values_give_the_same_settings():
    expected = Knobs(8, 2.0, 0.5, "random", True)
    text = {"samples": "8", "effort": "2", "limit": "5e-1", "start": "random", "polish": "Yes"}
    assert fill(Knobs, text, "it") == fill(Knobs, vars(expected), "it") == expected
    assert type(fill(Knobs, {"effort": 2}, "it").effort) is float


def test_only_departures_from_the_defaults_count_as_changed():
    assert changed(fill(Knobs, {"samples": "1", "effort": "1", "limit": "none"}, "it")) == {
        "samples": 1
    }


@pytest.mark.parametrize(
    ("name", "value", "expected"),
    [
        ("samples", "0", "at least 1"),
        ("samples", "9", "at most 8"),
        ("samples", 2.5, "a whole number"),
        ("samples", True, "a whole number"),
        ("effort", "nan", "a finite number"),
        ("effort", "1e999", "a finite number"),
        ("limit", "-1", "at least 0"),
        ("start", "hot", "one of annealed, random"),
        ("polish", "2", "true or false"),
    ],
)
def test_a_bad_value_is_told_what_is_expected(name, value, expected):
    with pytest.raises(InputError, match=f"{name} of it must be {expected}"):
        fill(Knobs, {name: value}, "it")


def test_a_misspelt_name_gets_a_suggestion_and_the_valid_ones():
    with pytest.raises(InputError, match=r"Did you mean 'samples'.*effort, limit, start, polish"):
        fill(Knobs, {"sample": 1}, "it")


def test_the_description_has_default_and_help():
    assert describe(Knobs)[0] == {"name": "samples", "default": 4, "help": "how many"}
