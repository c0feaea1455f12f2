"""The model file, and finding the model that fits an instance."""

import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save

from orbench.core.instance import Setting
from orbench.core.parameters import fill
from orbench.core.solver import Setup
from orbench.instances.families import benchmark_with, benchmarks
from orbench.instances.storage import decode_setting, encode_setting
from orbench.solvers.decqn.design import Design, Generalised, Weights
from orbench.support.errors import InputError
from orbench.support.files import check_format, digest, file_stem, write_atomically

FORMAT = "orbench-model"
VERSION = 3
SUFFIX = ".safetensors"
SHIPPED = Path(__file__).parent / "models"


@dataclass(frozen=True, eq=False)
class Model:
    design: Design
    weights: Weights
    fits: tuple[Setting, ...]  # what the paper's network was trained for; empty if universal
    training: dict[str, Any]  # settings, seed, episodes, CPU time, validation score and command
    name: str = ""  # how results refer to it

    @cached_property
    def checksum(self) -> str:
        """Of all that decides how it plays."""
        tensors = {
            name: digest(np.asarray(value, "<f4").tobytes()) for name, value in self.weights.items()
        }
        design = asdict(self.design)
        # Format 1 had no such field, and its models keep their checksums and so their results.
        if self.design.candidate_features == Design.candidate_features:
            del design["candidate_features"]
        return digest([design, tensors])

    @cached_property
    def seen_days(self) -> frozenset[str]:
        """What it was trained on, and the model that it started from, as `Setup` takes it."""
        seen: set[str] = set()
        training = self.training
        while training:
            if "seen_days" in training:
                seen.update(training["seen_days"])
            else:  # earlier releases recorded only the instances
                seen.update(
                    name for name in training.get("instances", ()) if name not in benchmarks()
                )
            training = (training.get("warm_start") or {}).get("training") or {}
        if "seen_days" not in self.training:
            seen.update(each.layout for each in self.fits if not benchmark_with(each))
        return frozenset(seen)

    def setup(self, notice: str = "") -> Setup:
        return Setup({"model": self.name, "checksum": self.checksum}, notice, self.seen_days)


def write_model(model: Model, path: Path) -> None:
    header = {
        "format": FORMAT,
        "version": VERSION,
        "checksum": model.checksum,
        "design": asdict(model.design),
        "fits": [encode_setting(setting) for setting in model.fits],
        "training": model.training,
    }
    tensors = {
        name: np.ascontiguousarray(value, np.float32) for name, value in model.weights.items()
    }
    write_atomically(path, save(tensors, metadata={"orbench": json.dumps(header)}))


def read_model(path: Path) -> Model:
    if not path.is_file():
        raise InputError(
            f"There is no model at {path}. `orbench list` shows the models; "
            "`orbench train` makes one."
        )
    try:
        with safe_open(path, "np") as file:
            header = json.loads(file.metadata()["orbench"])
            names = file.keys()
            weights = {name: file.get_tensor(name) for name in names}
        check_format(header, FORMAT, VERSION, path)
        fits = tuple(map(decode_setting, header["fits"]))
        name = f"shipped/{path.stem}" if path.parent == SHIPPED else str(path)
        design = fill(Design, header["design"], str(path))
        model = Model(design, weights, fits, dict(header["training"]), name)
        if model.checksum == header["checksum"] and _well_formed(model):
            return model
    except (SafetensorError, OSError, AttributeError, KeyError, TypeError, ValueError):
        pass
    raise InputError(
        f"The model {path} is damaged, or is not an orbench model. Delete it or train it again."
    )


def _well_formed(model: Model) -> bool:
    """Compiled code trusts these shapes."""
    expected: dict[str, tuple[int, ...]] = {}
    for layer, (inputs, outputs) in model.design.layer_shapes().items():
        expected |= {f"{layer}.weight": (outputs, inputs), f"{layer}.bias": (outputs,)}
    return (
        {name: value.shape for name, value in model.weights.items()} == expected
        and all(
            value.dtype == np.float32 and np.isfinite(value).all()
            for value in model.weights.values()
        )
        and all(setting.vehicles == model.design.vehicles for setting in model.fits)
    )


def name_with_seed(name: str, seed: int) -> str:
    """Of one of several replications."""
    return f"{name}-seed{seed}"


def for_seed(model: Model, seed: int) -> tuple[Model, str]:
    """Of replications, the one that was trained with this seed. Else the model, with a notice."""
    name = model.training.get("replication_of")
    if not name:
        return model, ""
    path = Path(model.name).with_name(f"{file_stem(name_with_seed(name, seed))}{SUFFIX}")
    if path.is_file():
        return read_model(path), ""
    notice = (
        f"{name} was trained with several seeds, but not with {seed}, so its newest model plays. "
        "To play each, give solve the same --seed as train."
    )
    return model, notice


def named_model(name: str, workspace: Path | None, seed: int = 0) -> Model:
    """From a path, or from a name that `orbench list` shows, which may lack its seed."""
    places = [Path(name)]
    if workspace:
        places.append(workspace / f"{name}{SUFFIX}")
        places.append(workspace / f"{file_stem(name_with_seed(name, seed))}{SUFFIX}")
    places.append(SHIPPED / f"{name.removeprefix('shipped/')}{SUFFIX}")
    return read_model(next((place for place in places if place.is_file()), Path(name)))


def model_paths(workspace: Path | None) -> list[Path]:
    """The user's models, newest first, and then the shipped ones."""
    own = workspace.glob(f"*{SUFFIX}") if workspace else ()
    newest_first = sorted(own, key=lambda path: -path.stat().st_mtime_ns)
    return newest_first + sorted(SHIPPED.glob(f"*{SUFFIX}"))


def _models(workspace: Path | None, likely_name: str) -> Iterator[Model]:
    # Trying the likely shipped file before the other shipped ones spares reading them.
    paths = model_paths(workspace)
    paths.sort(key=lambda path: path.parent == SHIPPED and path.stem != likely_name)
    return map(read_model, paths)


def model_for(
    setting: Setting, generalised: Generalised, workspace: Path | None, likely_name: str
) -> Model | None:
    """A model with the paper's network that was trained for this setting."""
    fitting = (model for model in _models(workspace, likely_name) if setting in model.fits)
    return next((model for model in fitting if model.design.generalised == generalised), None)


def universal_model(workspace: Path | None, shipped: str = "universal") -> Model:
    """The user's newest, or else the shipped one of that name."""
    for model in _models(workspace, shipped):
        if model.design.network == "universal":
            return model
    raise InputError(
        "The universal model is missing from this installation. Install orbench again."
    )
