"""Atomic writes, checked reads, and the format header that every stored file carries."""

import hashlib
import json
import os
import re
import shutil
import stat
import tomllib
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any, BinaryIO

from orbench.support.errors import InputError, RunError
from orbench.support.limits import MAX_FILE_BYTES


@contextmanager
def atomic_file(path: Path) -> Iterator[BinaryIO]:
    """Opens a file that takes the place and permissions of `path`, once complete and on disk."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is a folder, pipe or device. Give the name of a file.")
    if path.is_symlink():
        path = path.resolve()  # so that the link stays one
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with open(
                partial, "wb", opener=lambda name, flags: _open_like(path, name, flags)
            ) as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        remedy = (
            "Check its permissions" if isinstance(error, PermissionError) else "Free some space"
        )
        raise RunError(
            f"Cannot write {path}: {error.strerror or error}. {remedy} or choose another "
            "place, then run the command again."
        ) from error


def _open_like(replaced: Path, name: str, flags: int) -> int:
    """Makes a file that nobody may read who may not read the one that it replaces."""
    try:
        before = replaced.stat()
    except FileNotFoundError:
        return os.open(name, flags, 0o666)
    descriptor = os.open(name, flags, 0o600)
    if hasattr(os, "chown"):
        # Only root may give a file away, and anyone else only to a group of their own.
        for owner, group in ((-1, before.st_gid), (before.st_uid, -1)):
            with suppress(OSError):
                os.chown(name, owner, group)
    with suppress(OSError):  # some file systems have no modes
        shutil.copystat(replaced, name)  # with any access control list
        os.utime(name)
        if os.stat(name).st_gid != before.st_gid:
            # Another group gets what everybody has.
            others = before.st_mode & stat.S_IRWXO
            os.chmod(name, before.st_mode & stat.S_IRWXU | others << 3 | others)
    return descriptor


def write_atomically(path: Path, content: str | bytes) -> None:
    with atomic_file(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)


def read_bytes(path: Path) -> bytes:
    """The content of a file, refused quickly if it is missing or too large."""
    try:
        size = path.stat().st_size
        if size > MAX_FILE_BYTES:
            raise InputError(
                f"{path} has {size / 2**20:,.0f} MiB and the limit is "
                f"{MAX_FILE_BYTES // 2**20} MiB. Split it or leave out what is not needed."
            )
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error


def digest(content: Any) -> str:
    """The SHA-256 of bytes, or of anything JSON can hold regardless of key order."""
    if not isinstance(content, bytes):
        content = json.dumps(content, sort_keys=True, separators=(",", ":")).encode()
    return hashlib.sha256(content).hexdigest()


def check_format(header: Any, name: str, newest: int, path: Path) -> None:
    """Refuses a file of another format, or of a version newer than `newest`."""
    if (
        not isinstance(header, dict)
        or header.get("format") != name
        or type(header.get("version")) is not int
    ):
        raise InputError(f"{path} is not an {name} file. Move it out of the way or name another.")
    if header["version"] > newest:
        raise InputError(
            f"{path} is {name} version {header['version']}, and this release reads up to "
            f"version {newest}. Upgrade orbench."
        )


def file_stem(name: str) -> str:
    """A file name for any text: plain names stay, others get a hash so that no two collide."""
    plain = re.sub(r"[^a-z0-9_-]+", "_", name.lower()).strip("_-")[:80]
    return name if plain == name else f"{plain}-{digest(name)[:8]}".lstrip("-")


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(decode(read_bytes(path), path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}. Correct that line.") from None


def encoding_of(start: bytes) -> str:
    """Of text as editors and shells save it: UTF-8, or UTF-16 with its byte-order mark."""
    return "utf-16" if start[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"


def decode(content: bytes, path: Path) -> str:
    try:
        return content.decode(encoding_of(content))
    except UnicodeDecodeError:
        raise InputError(
            f"{path} is not UTF-8 text. Save it as UTF-8, or name another file."
        ) from None


def write_sealed(path: Path, name: str, version: int, content: dict[str, Any]) -> None:
    """Writes JSON with a format header and a checksum."""
    header = {"format": name, "version": version, "checksum": digest(content)}
    write_atomically(path, json.dumps(header | content, separators=(",", ":")) + "\n")


def read_sealed(path: Path, name: str, newest: int, remedy: str) -> dict[str, Any]:
    """The content that `write_sealed` was given. A damaged or edited file is refused."""
    try:
        content = json.loads(read_bytes(path))
    except (ValueError, RecursionError):
        raise InputError(f"{path} is cut short or damaged. {remedy}") from None
    check_format(content, name, newest, path)
    del content["format"], content["version"]
    if content.pop("checksum", None) != digest(content):
        raise InputError(f"{path} was edited or damaged: its checksum does not match. {remedy}")
    return content


def set_aside(paths: Iterable[Path], folder: Path, name: str) -> Path | None:
    """Moves those of the files that exist to a new numbered folder in `folder`, and returns it."""
    existing = [path for path in paths if path.exists()]
    if not existing:
        return None
    place = next(
        place
        for place in (folder / f"{name}-{number}" for number in count(1))
        if not place.exists()
    )
    place.mkdir(parents=True)
    for path in existing:
        path.rename(place / path.name)
    return place
