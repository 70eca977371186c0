"""The standard streams, any of which may be closed, full, or in an encoding other than UTF-8."""

import codecs
import contextlib
import errno
import io
import json
import os
import re
import select
import sys
from collections.abc import Iterator
from typing import Any, TextIO

from qsim.errors import DiskError, Unreadable

OUTPUT, INPUT = "standard output", "standard input"
LAST_STANDARD = 2  # the descriptor of standard error


class ReaderGone(DiskError):
    """The program that was reading a pipe has stopped, as `head` does."""


def show(content: str | bytes) -> None:
    """Print text, with escapes for what the stream's encoding lacks. Bytes are UTF-8, and go out as they are."""
    check_output()
    try:
        _send(sys.stdout, content)
    except OSError as error:
        kind = ReaderGone if error.errno == errno.EPIPE else DiskError
        raise kind(f"cannot be written ({error.strerror}); send it to another place", file=OUTPUT) from None


def show_json(text: str) -> None:
    """JSON has escapes of its own, which every reader understands whatever encoding it expects."""
    check_output()
    if codecs.lookup(_encoding(sys.stdout)).name != "utf-8":
        text = re.sub(r"[^\0-\x7f]+", lambda letters: json.dumps(letters[0])[1:-1], text)
    show(text)


def say(message: str, end: str = "\n") -> None:
    """Print a line on standard error. If that fails there is nowhere to report it, and the work should go on."""
    if _is_open(sys.stderr):
        with contextlib.suppress(OSError):
            _send(sys.stderr, message + end)


def is_terminal() -> bool:
    """Whether a person is reading standard output as it comes."""
    return _is_open(sys.stdout) and sys.stdout.isatty()


def check_output() -> None:
    if not _is_open(sys.stdout):
        raise DiskError("cannot be written (it is closed); send it to a file", file=OUTPUT)


@contextlib.contextmanager
def closed_streams_discarding() -> Iterator[None]:
    """For libraries that take standard output and error for granted. So do the processes that they start."""
    while (free := os.open(os.devnull, os.O_RDWR)) <= LAST_STANDARD:
        os.set_inheritable(free, True)
    os.close(free)
    with contextlib.ExitStack() as stack:
        for stream, redirect in ((sys.stdout, contextlib.redirect_stdout), (sys.stderr, contextlib.redirect_stderr)):
            if stream is None:
                stack.enter_context(redirect(stack.enter_context(open(os.devnull, "w"))))
        yield


def read_input(most: int) -> bytes:
    if not _is_open(sys.stdin):
        raise Unreadable("cannot be read (it is closed); name a file", file=INPUT)
    try:
        return sys.stdin.buffer.read(most)
    except OSError as error:
        raise Unreadable(f"cannot be read ({error.strerror}); name a file", file=INPUT) from None


def write_all(stream: Any, raw: bytes) -> None:
    """An unbuffered stream may take only a part, or nothing for now."""
    left = memoryview(raw)
    while left:
        taken = stream.write(left)
        if taken is None:
            select.select([], [stream], [])
        else:
            left = left[taken:]


def _is_open(stream: TextIO | None) -> bool:
    return stream is not None and not getattr(stream, "closed", False)


def _encoding(stream: TextIO) -> str:
    return getattr(stream, "encoding", None) or "utf-8"


def _send(stream: TextIO, content: str | bytes) -> None:
    encoding = _encoding(stream)
    if isinstance(stream, io.TextIOWrapper):
        if isinstance(content, str):
            content = content.replace("\n", os.linesep).encode(encoding, "backslashreplace")
        stream.flush()
        # Bytes that a failure left in the buffer would fail again as Python exits, and change the exit status.
        write_all(getattr(stream.buffer, "raw", stream.buffer), content)
    else:  # a notebook's stream, say, which takes only text
        text = content if isinstance(content, str) else content.decode(errors="backslashreplace")
        stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
    stream.flush()
