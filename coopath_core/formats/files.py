"""The one place where files are read as text, and written."""

from __future__ import annotations

import codecs
import logging
import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from coopath_core.problem.errors import ErrorCode, InvalidInput

FilePath = str | os.PathLike[str]

MEGABYTE = 1 << 20

_LOG = logging.getLogger(__name__)
# UTF-32 comes first, as its little-endian mark begins with UTF-16's.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8"),
)
# Windows-1252 as browsers read it: Latin-1 wherever it defines nothing.
_WINDOWS_1252 = {code: bytes([code]).decode("cp1252", "ignore") or chr(code) for code in range(0x80, 0xA0)}
_COMMENT = re.compile(rb"(?<!\S)#[^\r\n]*")
# Three letters with accents in a row, a byte that Windows-1252 lacks, or an accented letter of UTF-8 in a
# file that is not UTF-8 throughout.
_NOT_WESTERN = re.compile(rb"[\x80-\x9f\xa1-\xff]{3}|[\x81\x8d\x8f\x90\x9d]|[\xc2-\xc5][\x80-\xbf]")


def file_error(
    path: FilePath, problem: str, line: int | None = None, code: ErrorCode = ErrorCode.INVALID_FILE
) -> InvalidInput:
    place = "" if line is None else f", line {line}"
    return InvalidInput(f"{os.fspath(path)}{place}: {problem}", code)


def os_reason(error: Exception) -> str:
    return (getattr(error, "strerror", None) or str(error) or type(error).__name__).rstrip(".")


def read_text(path: FilePath, max_bytes: int) -> str:
    """The file's text with plain line ends, from UTF-8, UTF-16, UTF-32 or, failing those, Windows-1252."""
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            # A pipe has no size, so the limit is also applied while reading.
            data = bytearray()
            while max(size, len(data)) <= max_bytes and (block := file.read(MEGABYTE)):
                data += block
    except (OSError, ValueError) as error:
        raise file_error(path, f"cannot be read: {os_reason(error)}") from error
    if max(size, len(data)) > max_bytes:
        problem = f"is larger than {max_bytes // MEGABYTE} MB, the limit for this kind of file"
        raise file_error(path, problem, code=ErrorCode.TOO_LARGE)
    text = _decoded(path, data).lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text:
        raise file_error(path, "is not a text file")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decoded(path: FilePath, data: bytearray) -> str:
    encoding = next((name for marks, name in _MARKS if data.startswith(marks)), None)
    if encoding is None and len(data) > 1 and (data[0] == 0) != (data[1] == 0):
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is not None:
            problem = f"begins as {encoding.upper()} text but is not: save it as UTF-8"
            raise file_error(path, problem, data.count(b"\n", 0, error.start) + 1) from error
    if 0 not in data:
        _check_western(path, data)
    return data.decode("latin-1").translate(_WINDOWS_1252)


def _check_western(path: FilePath, data: bytearray) -> None:
    """A file does not say which code page it is in. Outside comments, a wrong guess would garble a name."""
    content = _COMMENT.sub(b"", data)
    if other := _NOT_WESTERN.search(content):
        problem = (
            "the text is neither UTF-8 nor Western European, so its encoding is unknown: save it as UTF-8"
        )
        raise file_error(path, problem, content.count(b"\n", 0, other.start()) + 1)
    if accent := re.search(rb"[\x80-\xff]", content):
        line = content.count(b"\n", 0, accent.start()) + 1
        _LOG.warning("%s, line %d: not UTF-8, so the file was read as Windows-1252", os.fspath(path), line)


def check_writable(path: FilePath) -> None:
    """Refuse a path that `atomic_output` would, before any work is spent on its content."""
    target = os.path.realpath(path)
    if os.path.isdir(target):
        raise file_error(path, "cannot be written: it is a folder")
    if not _is_stream(path) and not os.access(os.path.dirname(target), os.W_OK | os.X_OK):
        raise file_error(path, "cannot be written: its folder does not exist or is read-only")


@contextmanager
def atomic_output(path: FilePath) -> Iterator[BinaryIO]:
    """A binary file that replaces `path` once it is complete. Any failure leaves `path` as it was."""
    check_writable(path)
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".coopath-{secrets.token_hex(8)}.tmp")
    try:
        if _is_stream(path):
            with open(path, "wb") as file:
                yield file
            return
        try:
            with open(draft, "xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise file_error(path, f"cannot be written: {os_reason(error)}") from error


def _is_stream(path: FilePath) -> bool:
    """A pipe or a device, such as /dev/stdout, must be written to and not replaced."""
    return os.path.exists(path) and not os.path.isfile(path)
