"""A method that is a function in a Python file, named as FILE.py:FUNCTION."""

import contextlib
import functools
import inspect
import os
import sys
import traceback
import types
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from qsim.errors import InputError, quote, unknown
from qsim.formats import disk
from qsim.model.kinds import Model
from qsim.numerics import derive_seed


@dataclass(frozen=True)
class FileMethod:
    """It carries the file's text, so that workers need no copy of it, and an edit during a study changes nothing."""

    file: str
    function: str
    source: str = field(repr=False)

    def __call__(self, model: Model) -> Any:
        with contextlib.redirect_stdout(sys.stderr):  # what it prints must not end up in a CSV
            return self.loaded()(model)

    def loaded(self) -> Callable[[Model], Any]:
        module = _module(self.file, self.source)
        found = getattr(module, self.function, None)
        if not callable(found):
            own = [name for name, each in vars(module).items() if inspect.isfunction(each)]
            raise InputError(unknown("function", self.function, own), file=self.file)
        return found


def names_a_file(method: Any) -> bool:
    return isinstance(method, str) and (":" in method or method.lower().endswith(".py"))


def file_method(text: str) -> FileMethod:
    """The file is run at once, so that its faults are found before any work is done."""
    file, _, function = text.rpartition(":")
    if not (file.lower().endswith(".py") and function.isidentifier()):
        raise InputError(f"{quote(text)} is not FILE.py:FUNCTION, as in mine.py:wait", "method")
    method = FileMethod(os.path.abspath(file), function, disk.read_text(file))
    method.loaded()
    return method


@functools.cache
def _module(file: str, source: str) -> types.ModuleType:
    """Like a script, it can import its neighbours; but its `if __name__ == "__main__"` part does not run."""
    module = types.ModuleType(f"_qsim_method_{derive_seed(file, source):x}")
    module.__file__ = file
    sys.modules[module.__name__] = module  # dataclasses look for it there
    if (folder := str(Path(file).parent)) not in sys.path:
        sys.path.append(folder)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            exec(compile(source, file, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        what = error.msg if isinstance(error, SyntaxError) else error
        raise InputError(
            f"cannot be loaded ({type(error).__name__}: {what}); mend it", file=file, line=line_in(file, error)
        ) from None
    return module


def line_in(file: str, error: BaseException) -> int | None:
    """The last line of this file that ran before the error."""
    if isinstance(error, SyntaxError) and error.filename == file:
        return error.lineno
    lines = [line for frame, line in traceback.walk_tb(error.__traceback__) if frame.f_code.co_filename == file]
    return lines[-1] if lines else None
