"""Reading text as people save it, and writing files whole or not at all."""

from __future__ import annotations

import codecs
import errno
import hashlib
import json
import math
import os
import re
import sys
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

from recoillab._base.errors import InputError, about

FORMAT_VERSION = 1
PathLike = str | os.PathLike[str]
Record = dict[str, Any]
"""Data as it is read or stored, before or after its check. Results have types of their own."""
T = TypeVar("T")
_MOST_STRAY = 10  # a file with more than one NUL in this many characters is not text
_WAITS_S = (0.05, 0.1, 0.2, 0.4, 0.8, 1.5)  # outlast a virus scanner or a sync client, but not a person
_HELD = (errno.EACCES, errno.EBUSY, errno.ETXTBSY)  # Windows gives the first for a file that is open
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_bytes(path: Path, limit_mb: int) -> bytes:
    with about(path), path.open("rb") as file:
        too_large = os.fstat(file.fileno()).st_size > limit_mb << 20
        data = b"" if too_large else file.read((limit_mb << 20) + 1) if not path.is_file() else file.read()
    if too_large or len(data) > limit_mb << 20:
        raise InputError(
            "file-too-large",
            "{path}: larger than the limit of {limit_mb} MB. Check that it is the right file, or split it.",
            path=path,
            limit_mb=limit_mb,
        )
    return data


def decode(data: bytes, source: object, encoding: str | None = None) -> tuple[str, bool]:
    """The text with plain line ends, and whether Windows-1252 had to be assumed."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    head = data[:400]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    assumed = False
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(
            "unknown-encoding",
            "{encoding!r} is not a known encoding. Try utf-8, cp1250, cp1251 or cp1252.",
            encoding=encoding,
        ) from None
    except UnicodeError:
        if encoding:
            raise InputError(
                "wrong-encoding",
                "{source}: not valid {encoding} text. Save it again as UTF-8.",
                source=source,
                encoding=encoding,
            ) from None
        text, assumed = data.decode("cp1252", "replace"), True
    text = (
        text.replace("\r\r\n", "\n")
        .replace("\r\n", "\n")
        .replace("\r", "\n")
        .rstrip("\x1a\x00")
        .lstrip("\ufeff")
    )
    if 0 < text.count("\x00") < len(text) / _MOST_STRAY:
        at = text.index("\x00")
        row, place = text.count("\n", 0, at) + 1, at - text.rfind("\n", 0, at)
        if "\ufffd" not in text and not re.search(r"[\x01-\x08]", text[:2000]):
            raise InputError(
                "stray-nul",
                "{source}, row {row}, character {place}: a stray NUL, as a cut in the power can leave. "
                "Delete it or the row.",
                source=source,
                row=row,
                place=place,
            )
    if "\x00" in text:
        raise InputError(
            "not-text",
            "{source}: not a text file. Save it as CSV, xlsx or TOML, whichever is wanted here.",
            source=source,
        )
    return text, assumed


def beside(file: Path, relative: str) -> Path:
    """A path written in `file`, which may come from Windows."""
    if re.search(r"[\x00-\x1f]", relative):
        raise InputError(
            "control-character-in-path",
            "{file}: the path {relative!r} holds a control character. Write paths with / in place of \\.",
            file=file,
            relative=relative,
        )
    return file.parent / relative.replace("\\", "/")


def real(path: Path) -> Path:
    """With its links followed. Unlike `resolve`, it leaves a looping link to fail where it is opened."""
    return Path(os.path.realpath(path))


def refuse_overwrite(output: Path, inputs: Iterable[Path]) -> None:
    if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
        raise InputError(
            "would-overwrite-input",
            "{output}: this is an input, and is never overwritten. Choose another name or folder.",
            output=output,
        )


def _once_free(path: Path, change: Callable[[], object]) -> None:
    """Replace or remove a file that another program may be holding open."""
    for wait in (*_WAITS_S, None):
        try:
            change()
            return
        except OSError as error:
            if error.errno not in _HELD:
                raise
            if wait is None:
                raise InputError(
                    "file-in-use",
                    "{path}: it seems to be open in another program, such as Excel or a PDF viewer, or is "
                    "read-only. Close it there and try again; it is unchanged.",
                    path=path,
                ) from error
            time.sleep(wait)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path, which takes `path`'s place only if the block finishes."""
    scratch = path.with_name(f".{uuid.uuid4().hex[:12]}.part")
    try:
        if path.exists() and not path.is_file():
            raise OSError(0, "it is not an ordinary file")
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        _once_free(path, lambda: scratch.replace(path))
    except OSError as error:
        raise InputError(
            "cannot-write",
            "{path}: cannot be written ({cause}). Free some space or choose another folder; any earlier "
            "file is unchanged.",
            path=path,
            cause=error.strerror or error,
        ) from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def check_writable(path: Path) -> None:
    """Fail now, not after the long work."""
    trial = path if path.is_dir() else path.with_name(".recoillab-write-test")
    try:
        with replacing(trial) as scratch:
            scratch.write_bytes(b"x")
    except InputError as error:
        fault = error.diagnostic
        raise InputError(fault.replaced(parameters={**fault.parameters, "path": str(path)})) from error
    trial.unlink(missing_ok=True)


def write_text(path: Path, text: str | bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(text if isinstance(text, bytes) else text.encode("utf-8", "replace"))


def write_folder(
    folder: Path, files: Mapping[str, str | bytes], ours: Iterable[str], inputs: list[Path]
) -> None:
    """Those of `ours` that are not among `files` are removed, so that none passes for part of this result."""
    kept = {real(path) for path in inputs}
    stale = [name for name in ours if name not in files and real(folder / name) not in kept]
    for name in files:
        refuse_overwrite(folder / name, inputs)
    for name, text in files.items():
        write_text(folder / name, text)
    remove_files(folder / name for name in stale)


def remove_files(paths: Iterable[Path]) -> None:
    for path in list(paths):
        with about(path):
            _once_free(path, partial(path.unlink, missing_ok=True))


def plain(value: T) -> T:
    """Built-in types only, with None in place of NaN and infinity."""
    return cast(T, _plain(value))


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def to_json(value: Any) -> str:
    return json.dumps(plain(value), indent=1, allow_nan=False) + "\n"


def read_json(path: Path) -> Record:
    try:
        data = json.loads(decode(read_bytes(path, 50), path)[0])
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(
            "invalid-json",
            "{path}: not valid JSON ({error}). Use the file as RecoilLab wrote it.",
            path=path,
            error=error,
        ) from None
    if not isinstance(data, dict):
        raise InputError(
            "not-our-file", "{path}: not a file that RecoilLab wrote. Check the path.", path=path
        )
    return data


def digest(files: Iterable[Path]) -> str:
    """SHA-256 of the files' contents, one after another."""
    total = hashlib.sha256()
    for path in files:
        with about(path), path.open("rb") as file:
            while block := file.read(1 << 20):
                total.update(block)
    return total.hexdigest()


def spreadsheet_text(text: str) -> str:
    """A spreadsheet would run text that begins like a formula; an apostrophe keeps it text."""
    return "'" + text if text.lstrip()[:1] in ("=", "+", "-", "@") or text[:1] in ("\t", "\r") else text


def slug(name: str) -> str:
    """A name that is safe as part of a file name anywhere.

    A letter that the file system's encoding lacks, as under an ASCII locale, is written by its code.
    """
    safe = re.sub(r"[^\w]+", "-", name.casefold()).strip("-")[:40] or "unnamed"
    encoding = sys.getfilesystemencoding()
    return safe.encode(encoding, "backslashreplace").decode(encoding).replace("\\", "")[:80]
