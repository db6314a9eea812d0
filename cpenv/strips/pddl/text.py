"""Bytes of bounded size, and the text in them, however an editor saved it."""

import codecs
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from cpenv.core.errors import InputError, LimitError
from cpenv.core.limits import Limits

_MEGABYTE = 2**20

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PLAIN = {
    # Byte-order marks of joined files, zero-width spaces and the end-of-file mark of DOS.
    **dict.fromkeys(map(ord, "\ufeff\u200b\x1a")),
    # The dashes of text copied from a paper, which would otherwise be read as objects.
    **dict.fromkeys(map(ord, "\u2010\u2011\u2012\u2013\u2014\u2212"), "-"),
}


@dataclass(frozen=True)
class Source:
    """A file's text, with `\\n` line ends, and the name that messages give it."""

    name: str
    text: str


class Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


def read_bounded(stream: Readable, name: str, limits: Limits) -> bytes:
    """All of a stream, whose stated size is not trusted."""
    data = bytearray()
    while chunk := stream.read(_MEGABYTE):
        data += chunk
        if len(data) > limits.file_megabytes * _MEGABYTE:
            raise LimitError(
                f"{name}: larger than {limits.file_megabytes:g} MB (the limit file_megabytes)"
            )
    return bytes(data)


def read_bytes(path: Path, limits: Limits) -> bytes:
    try:
        with path.open("rb") as stream:
            return read_bounded(stream, str(path), limits)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def read_source(path: Path, limits: Limits) -> Source:
    return decode(read_bytes(path, limits), str(path))


def decode(data: bytes, name: str) -> Source:
    if encoding := _wide_encoding(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            raise InputError(f"{name}: not a text file, or damaged {encoding.upper()}") from None
    else:
        text = "".join(map(_decode_line, data.removeprefix(codecs.BOM_UTF8).splitlines(True)))
    text = text.rstrip("\0")
    if "\0" in text:
        raise InputError(f"{name}: not a text file")
    text = text.replace("\r\n", "\n").replace("\r", "\n").translate(_PLAIN)
    return Source(name, unicodedata.normalize("NFC", text))


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, the first character, which is ASCII in any PDDL, shows the byte order.
    if data[:2].count(0) == 1:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return None


def _decode_line(line: bytes) -> str:
    """Line by line, since a comment pasted in Latin-1 leaves the rest of a file UTF-8."""
    try:
        return line.decode("utf-8")
    except UnicodeDecodeError:
        return line.decode("latin-1")
