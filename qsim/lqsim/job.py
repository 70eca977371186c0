"""One input file of lqsim or lqns: its model, sweep or program, and where its results go."""

import contextlib
import os
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Protocol

from qsim import __version__
from qsim.errors import OUT_OF_MEMORY, InputError, quietly, warn, within
from qsim.formats import console, descriptors, disk
from qsim.formats.files import parse
from qsim.formats.lqn.document import Document
from qsim.formats.lqn.expressions import source
from qsim.formats.lqn.spex import Experiment
from qsim.lqsim.backlog import Backlog
from qsim.lqsim.getopts import KINDS, Flags
from qsim.lqsim.report import readable
from qsim.lqsim.result_files import Finished, lqjo, lqxo
from qsim.model import limits
from qsim.model.layered import pragmas as known
from qsim.model.layered.model import Layered
from qsim.results.result import Result
from qsim.results.text import shown
from qsim.scripts.spex.experiments import Sweep, run_experiment
from qsim.stopped import Stopped

FAILED = 1  # the bits of the exit status
BAD_INPUT = 2
BAD_USAGE = 4
BAD_FILE = 8
REPORT = ".out"

Control = Callable[[str], object]  # the present value of one of lqns's controls


class Tool(Protocol):
    """What differs between the two programs. One is made for each file, and takes its own pragmas from the document."""

    is_lqns: bool
    pragmas: dict[str, str]  # all that are in force

    @property
    def seed(self) -> int | None: ...

    def solve(self, model: Layered, control: Control, repeat: int) -> Finished:
        """`repeat` counts the times that a program has solved this very model before."""


def run_all(
    flags: Flags,
    usage: str,
    make: Callable[[Document, Flags], Tool],
    status_of: Callable[[InputError], int],
    *,
    is_lqns: bool = False,
) -> int:
    """Print errors instead of raising them, and return the exit status."""

    def reported(error: InputError) -> int:
        console.say(f"error: {error}")
        return status_of(error)

    if {"help", "version"} & set(flags.given):
        try:
            console.show(f"{usage}\n" if "help" in flags.given else f"qsim {__version__}\n")
        except InputError as error:
            return reported(error)
        if "help" in flags.given or not is_lqns or flags.files == ["-"]:
            return 0
    if len(flags.files) > 1 and "output" in flags.given and not os.path.isdir(flags.given["output"]):
        console.say("error: -o names one file, but there are several inputs; name a folder")
        return BAD_USAGE
    status = 0
    with quietly() if "no-warnings" in flags.given else contextlib.nullcontext():
        for file in flags.files:
            try:
                status |= Job(file, flags, make).run()
            except InputError as error:
                status |= reported(error)
            except MemoryError:
                status |= reported(InputError(OUT_OF_MEMORY, file=file))
    return status


def _read(file: str, forced: str) -> Document:
    piped = file == "-"
    text = disk.decode(console.read_input(limits.FILE_BYTES + 1), console.INPUT) if piped else disk.read_text(file)
    if forced and forced != {"<": "xml", "{": "json"}.get(text.lstrip()[:1], "lqn"):
        raise InputError(f"is not in the format {forced}; leave out -I", file=file)
    document = parse(text, console.INPUT if piped else file, ".lqn" if piped or forced else None)
    if not isinstance(document, Document):
        raise InputError("is not an LQN file; run it with qsim simulate or qsim solve, or convert it", file=file)
    return document


class Job:
    def __init__(self, file: str, flags: Flags, make: Callable[[Document, Flags], Tool]) -> None:
        self.file, self.flags, self.status, self.solves = file, flags, 0, 0
        self.document = document = _read(file, flags.given.get("input-format", "").lower())
        with document.locating():
            self.tool = make(document, flags)
            self.header = known.switch(self.tool.pragmas, "spex-header", True)
            self.has_report = known.switch(self.tool.pragmas, "default-output", True)
        self.severity = self.tool.pragmas.get("severity-level", "").lower()
        self.kind = flags.kind or KINDS.get(document.form)
        self.nameless = file == "-" or bool(descriptors.listed_at(file))  # no result can be put beside it
        self.name = Path("stdin" if self.nameless else file)
        self.output = flags.given.get("output", "-" if self.nameless else "")
        self.to_folder = self.output != "-" and os.path.isdir(self.output)
        self.to_stream = self.output == "-" or disk.is_stream(self.output)
        # A program's printing or a sweep's table takes the place of the results in the file that -o names.
        self.experiment = None if document.program else Experiment(document)
        is_single = self.experiment is not None and not self.experiment.is_sweep
        names_result = is_single and self.output and not self.to_folder
        has_table = bool(document.observations or document.report)
        self.prints = bool(document.program or document.has_spex) and not (
            names_result and (self.tool.is_lqns or not has_table)
        )
        self.printed_to = self.output if self.prints and self.output not in ("", "-") and not self.to_folder else None
        self.backlog = Backlog()
        self.control: Control = self.document.controls.get

    def run(self) -> int:
        if self.tool.is_lqns and len(self.flags.files) > 1:
            console.show(f"{self.file}:\n")
        with self.backlog, quietly() if self.severity in ("advisory", "run-time") else contextlib.nullcontext():
            if self.experiment:
                self._run_experiment(self.experiment)
            else:
                self._run_program()
        return self.status

    def advise(self, message: str) -> None:
        hiding = {"no-advisories", *(["no-warnings"] if self.tool.is_lqns else [])}
        if not hiding & set(self.flags.given) and self.severity != "run-time":
            console.say(f"advisory: {self.document.file}: {message}")

    def _run_experiment(self, experiment: Experiment) -> None:
        [model] = deque(experiment.first_models(), maxlen=1)
        if "no-execute" in self.flags.given:
            for message in model.warnings():
                warn(message)
            return
        if self.tool.is_lqns:
            self.control = experiment.controls().get

        def paths() -> dict[str, Path | None]:
            return self._paths(f"{self.solves + 1:03d}" if experiment.is_sweep else None)

        def solve(model: Layered) -> Result:
            return self._solve(model, paths()).attributes.result

        if self.output == "-" or (self.prints and not self.printed_to):
            console.check_output()
        for path in filter(None, (self.printed_to, *paths().values())):
            disk.check_writable(path, *self.flags.files)
        if not self.prints:
            solve(model)
        elif self.printed_to:
            disk.write(self.printed_to, self._table(run_experiment(experiment, solve, warns=False)))
        else:
            console.show(self._table(run_experiment(experiment, solve, warns=False)))

    def _run_program(self) -> None:
        from qsim.scripts.lqx.folders import Folders
        from qsim.scripts.lqx.program import Program, Solved, printing_to

        folders = Folders(None if self.nameless else self.file, self.flags.folders, self.backlog.finish)

        def solve(model: Layered, label: str | None) -> Solved:
            if "no-execute" in self.flags.given:
                return Solved(None)
            paths = self._paths(label)
            if not self.output:  # the folder for results may be a link that came with the model
                for path in filter(None, paths.values()):
                    folders.resolved(path)
            run = self._solve(model, paths, program.repeat)
            return Solved(run.attributes if run.has_results else None, not run.status, run.valid, run.iterations)

        program = Program(self.document, folders, self.tool.seed, self.tool.pragmas)
        self.control = program.control
        with printing_to(self.printed_to, *self.flags.files) as write:
            program.run(solve, write)
        if self.tool.is_lqns:
            self.status = 0  # the program has been told of any solve that failed
        if not program.solves:
            self.advise("its program does not call solve(), so the model is solved once")
            with self.document.locating():
                solve(program.model(), "001" if self.tool.is_lqns else None)

    def _paths(self, label: str | None) -> dict[str, Path | None]:
        """Where each kind of result goes; None is standard output. With a label, it is one solve of several."""
        kinds = [REPORT] if self.has_report else []
        if self.output and not self.to_folder and not self.prints:
            is_report = self.tool.is_lqns and not self.flags.kind and self.output.endswith(REPORT)
            return {REPORT if is_report else self.kind or REPORT: None if self.output == "-" else Path(self.output)}
        if self.to_folder:
            beside = Path(self.output) / self.name.name
        elif self.nameless:
            return {}
        else:
            beside = Path(self.output) if self.output and not self.to_stream else self.name
        if label is None and not self.prints:
            return {kind: beside.with_suffix(kind) for kind in (*kinds, self.kind) if kind}
        kinds.append(self.kind or KINDS["xml"])
        if label is None:
            return {kind: beside.with_name(self.name.stem + kind) for kind in kinds}
        disk.make_folder(folder := beside.with_suffix(".d"))
        return {kind: folder / f"{self.name.stem}-{label}{kind}" for kind in kinds}

    def _solve(self, model: Layered, paths: dict[str, Path | None], repeat: int = 0) -> Finished:
        self.solves += 1
        with within(file=self.document.file):
            run = self.tool.solve(model, self.control, repeat)
        if run.attributes.result.stopped == Stopped.INTERRUPTED:
            raise KeyboardInterrupt
        self.status |= run.status
        if run.status:
            console.say(f"error: {self.document.file}: {run.attributes.result.warnings[-1]}")
        for message in run.advisories:
            self.advise(message)
        for message in run.warnings:
            warn(f"solve {self.solves}: {message}" if self.prints and message not in run.of_the_model else message)
        if run.has_results and paths:
            document = replace(self.document, controls=dict(self.document.controls))  # a program may change those
            self.backlog.add(lambda: self._write_all(run, document, paths))
        return run

    def _write_all(self, run: Finished, document: Document, paths: dict[str, Path | None]) -> None:
        for kind, path in paths.items():
            self._write(run, document, kind, path)

    def _write(self, run: Finished, document: Document, kind: str, path: Path | None) -> None:
        writers = {KINDS["xml"]: lqxo, KINDS["json"]: lqjo}
        text = writers[kind](run, document) if kind in writers else readable(run, document.file)
        if path is None:
            console.show(text.encode() if kind in writers else text)  # those two are UTF-8
            return
        disk.check_writable(path, *self.flags.files)
        if self.tool.is_lqns and kind != REPORT and not self.prints and not self.output and path.is_file():
            disk.write(f"{path}~", path.read_bytes())
        disk.write(path, text)

    def _table(self, sweep: Sweep) -> str:
        """Columns are separated by a comma and a space, and an unnamed expression is headed by its text in quotes."""
        if sweep.stopped == Stopped.INTERRUPTED:
            self.status |= FAILED
        header = [
            name if name[0] == "$" and name[1:].replace("_", "").isalnum() else source(name) for name in sweep.columns
        ]
        rows = [[shown(value) or "nan" if not isinstance(value, str) else value for value in row] for row in sweep.rows]
        lines = [header, *rows] if self.header else rows
        return "".join(", ".join(line) + "\n" for line in lines if line)
