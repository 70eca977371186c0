"""The one place where files are decoded, and the one place where they are written."""

import codecs
import os
import re
import secrets
import stat
import unicodedata
from pathlib import Path

from qsim.errors import DiskError, InputError, Unreadable, warn
from qsim.formats import descriptors
from qsim.model import limits

PathLike = str | os.PathLike[str]

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_text(path: PathLike) -> str:
    file = os.fspath(path)
    try:
        with open(file, "rb") as stream:
            raw = stream.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise Unreadable(f"cannot be read ({error.strerror}); check the path", file=file) from None
    return decode(raw, file)


def decode(raw: bytes, file: str) -> str:
    """Text with plain line ends and composed accents, however it was saved."""
    if len(raw) > limits.FILE_BYTES:
        raise InputError(f"is over the limit of {limits.FILE_BYTES // 2**20} MiB", file=file)
    encoding = _marked_encoding(raw)
    try:
        text = raw.decode(encoding or "utf-8")
    except (UnicodeError, LookupError):
        if encoding:
            raise InputError(f"is marked as {encoding}, but cannot be read so; save it as UTF-8", file=file) from None
        text = _legacy(raw, file)
    if "\0" in text:
        raise InputError("is not a text file; save it as UTF-8 text", file=file)
    return unicodedata.normalize("NFC", text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n"))


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    if len(raw) >= 2 and (raw[0] == 0) != (raw[1] == 0):
        return "utf-16-be" if raw[0] == 0 else "utf-16-le"
    declared = re.match(rb"""\s*<\?xml[^>]{0,80}?encoding\s*=\s*["']([\w.-]{1,40})["']""", raw)
    # A declaration that reads as ASCII cannot be UTF-16, and editors leave "UTF-8" and "us-ascii" on anything.
    if declared and not re.search(rb"(?i)utf|ascii", declared[1]):
        return declared[1].decode()
    return None


def _legacy(raw: bytes, file: str) -> str:
    if not raw.decode(errors="ignore").isascii():  # Windows-1252 hardly ever looks like UTF-8 by chance
        line = raw.decode(errors="replace").partition("\ufffd")[0].count("\n") + 1
        raise InputError("has a character that is not UTF-8; save the whole file as UTF-8", file=file, line=line)
    try:
        text = raw.decode("cp1252")
    except UnicodeError:
        raise InputError("is neither UTF-8 nor Windows-1252 text; save it as UTF-8", file=file) from None
    warn(f"{file} is not UTF-8, so it was read as Windows-1252; if names look wrong, save it as UTF-8")
    return text


def is_stream(path: PathLike) -> bool:
    """Whether it is a device, a pipe or an open descriptor. These cannot be swapped for a new file."""
    file = os.fspath(path)
    if descriptors.listed_at(file):
        return True
    return os.path.exists(file) and not os.path.isfile(file) and not os.path.isdir(file)


def check_writable(path: PathLike, *inputs: PathLike) -> None:
    """Refuse a bad output path before any work is done."""
    file = os.fspath(path)
    try:
        _check_writable(file, inputs)
    except OSError as error:
        raise _unwritable(file, error.strerror) from None


def _check_writable(file: str, inputs: tuple[PathLike, ...]) -> None:
    try:
        found = os.stat(file)
    except (FileNotFoundError, NotADirectoryError):
        found = None
    if found and stat.S_ISDIR(found.st_mode):
        raise DiskError("is a folder; name a file", file=file)
    for source in inputs:
        if found and os.path.isfile(source) and os.path.samestat(found, os.stat(source)):
            raise DiskError("is also the input; choose another name for the output", file=file)
    if (number := descriptors.own_descriptor(file)) is not None:
        descriptors.check(number)
        return
    needed = [file] if found else []
    if not is_stream(file):  # its draft is made beside it
        folder = Path(os.path.realpath(file) if os.path.islink(file) else file).parent
        if not folder.is_dir():
            raise DiskError(f"the folder {folder} does not exist; make it first", file=file)
        needed.append(str(folder))
    if not all(os.access(each, os.W_OK) for each in needed):
        raise _unwritable(file, "permission denied")


def _unwritable(file: str, reason: str | None) -> DiskError:
    return DiskError(f"cannot be written ({reason}); choose another place", file=file)


def make_folder(path: PathLike) -> None:
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise DiskError(
            f"cannot be made as a folder ({error.strerror}); choose another place", file=str(path)
        ) from None


def write(path: PathLike, content: str | bytes) -> None:
    """Replace a file all at once, so that a failure leaves the old one whole. A stream is added to."""
    file = os.fspath(path)
    raw = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    try:
        if (number := descriptors.own_descriptor(file)) is not None:
            descriptors.write(number, raw)
        elif is_stream(file):
            with open(file, "ab") as stream:
                stream.write(raw)
        else:
            _swap(Path(os.path.realpath(file)), raw)
    except OSError as error:
        raise _unwritable(file, error.strerror) from None


def _swap(target: Path, raw: bytes) -> None:
    draft = target.with_name(f".qsim-{secrets.token_hex(6)}.part")
    try:
        draft.write_bytes(raw)
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
