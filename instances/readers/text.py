"""Turns the bytes of a file into text, however it was saved."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from orbench.instances.readers.notes import Notes
from orbench.support.errors import InputError

# UTF-32 comes first, because its little-endian mark begins like that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Bytes that Windows-1252 lacks, a Latin letter or a dash in UTF-8, or a word of another script.
_NOT_WESTERN = re.compile(rb"[\x81\x8d\x8f\x90\x9d]|[\xc2-\xc5][\x80-\xbf]|\xe2\x80|[\xa1-\xff]{5}")
# What comes along when text is copied from a terminal or from Markdown.
_COLOURS = re.compile(r"\x1b\[[\d;]*m")
_FENCED = re.compile(r"\s*```\w* *(\n.*\n)```\s*", re.DOTALL)


def decode_text(content: bytes, path: Path, encoding: str | None, notes: Notes) -> str:
    """The text, with plain line ends. A byte-order mark overrules `encoding`."""
    encoding = next(
        (name for mark, name in _MARKS if content.startswith(mark)),
        encoding or _wide_encoding(content),
    )
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(
            f"Unknown encoding {encoding!r}. Give a name such as utf-8, cp1252 or cp1250."
        ) from None
    except UnicodeError:
        if encoding:
            raise InputError(
                f"{path} is not {encoding} text. Save it as UTF-8, or give its --encoding."
            ) from None
        text = _legacy_text(content, path, notes)
    text = (
        text.replace("\ufeff", "")
        .replace("\r\r\n", "\n")
        .replace("\r\n", "\n")
        .replace("\r", "\n")
        .rstrip("\x1a")
    )
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        if line == 1 or text.count("\0") > text.count("\n"):
            raise _not_text(path)
        raise InputError(f"{path}, line {line}: text cannot hold a NUL character. Delete it.")
    if "\x1b" in text:
        text = _COLOURS.sub("", text)
    if fenced := _FENCED.fullmatch(text):
        text = fenced[1]
    if not text or text.isspace():
        raise InputError(f"{path} is empty. Name another file.")
    return text


def is_json(text: str) -> bool:
    return bool(re.match(r'\s*(\{\s*("|\}|$)|\[\s*([][{]|$))', text))


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines with their ends, counted from 1, without a second copy of a large text."""
    return enumerate((match[0] for match in re.finditer(r"[^\n]*\n|[^\n]+", text)), 1)


def _wide_encoding(content: bytes) -> str | None:
    """UTF-16 without a mark shows in the zero half of each Latin letter."""
    even = content[0:400:2]
    odd = content[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else None


def _legacy_text(content: bytes, path: Path, notes: Notes) -> str:
    if b"\0" in content:
        raise _not_text(path)
    if odd := _NOT_WESTERN.search(content):
        line = content.count(b"\n", 0, odd.start()) + 1
        raise InputError(
            f"{path}, line {line}: the file is not UTF-8 throughout, and this is not "
            "Windows-1252. Save it as UTF-8, or give its --encoding, such as cp1251."
        )
    notes.add(
        f"{path.name} is not UTF-8 and was read as Windows-1252. "
        "If names look wrong, give --encoding."
    )
    return content.decode("cp1252")


def _not_text(path: Path) -> InputError:
    return InputError(f"{path} is neither text nor a workbook. Unpack it, or save it as CSV.")
