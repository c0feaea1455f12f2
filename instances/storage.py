"""The instance file: JSON with a format header and a checksum."""

import base64
import zlib
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from orbench.demand import DemandModel
from orbench.errors import InputError
from orbench.files import read_sealed, write_sealed
from orbench.instance import Day, Instance

FORMAT, VERSION = "orbench-instance", 1
_LONGEST_LIST = 100_000


def write_instance(instance: Instance, path: Path) -> None:
    write_sealed(path, FORMAT, VERSION, encode_instance(instance))


def read_instance(path: Path) -> Instance:
    remedy = "Generate or import it again with --force, or delete it."
    content = read_sealed(path, FORMAT, VERSION, remedy)
    try:
        return decode_instance(content)
    except (InputError, AttributeError, KeyError, TypeError, ValueError, zlib.error) as error:
        raise InputError(f"{path} is not a valid instance ({error}). {remedy}") from None


def encode_instance(instance: Instance) -> dict[str, Any]:
    content = {field.name: getattr(instance, field.name) for field in fields(Instance)}
    return content | {
        "demand": asdict(instance.demand),
        "days": [_encode_day(day) for day in instance.days],
    }


def decode_instance(content: dict[str, Any]) -> Instance:
    days = [Day(**{name: _decode(value) for name, value in day.items()}) for day in content["days"]]
    parts: dict[str, Any] = {"days": days, "demand": DemandModel(**content["demand"])}
    return Instance(**content | parts)


def _encode_day(day: Day) -> dict[str, Any]:
    values = {field.name: getattr(day, field.name) for field in fields(Day)}
    return {name: _encode(value) for name, value in values.items() if value is not None}


def _encode(value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        return value
    if value.size <= _LONGEST_LIST:
        return value.tolist()
    packed = zlib.compress(value.astype("<f8").tobytes(), level=1)
    return {"shape": value.shape, "float64": base64.b64encode(packed).decode()}


def _decode(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    return np.frombuffer(zlib.decompress(base64.b64decode(value["float64"])), "<f8").reshape(
        value["shape"]
    )
