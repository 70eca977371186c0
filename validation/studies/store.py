"""A study's folder. SQLite takes each finished case whole or not at all."""

import json
import os
import sqlite3
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import filelock

from qsim import __version__
from qsim.errors import InputError, quote
from qsim.formats import disk
from validation.studies.study import Facts, Study
from validation.studies.work import Done, Record
from validation.variants import described

FORMAT = 1
DATABASE = "study.sqlite"
LOCK = "study.lock"
BUSY_SECONDS = 60  # how long to wait for another connection
SCHEMA = (
    "CREATE TABLE study (facts TEXT NOT NULL)",
    "CREATE TABLE cases (number INTEGER PRIMARY KEY, parameters TEXT NOT NULL, model TEXT NOT NULL)",
    "CREATE TABLE truths (number INTEGER PRIMARY KEY, record TEXT NOT NULL, result TEXT NOT NULL)",
    "CREATE TABLE answers (method TEXT, number INTEGER, record TEXT NOT NULL, PRIMARY KEY (method, number))",
    f"PRAGMA user_version = {FORMAT}",
)


class Store:
    def __init__(self, database: sqlite3.Connection, folder: Path) -> None:
        self._database = database
        self.folder = folder
        self._format = database.execute("PRAGMA user_version").fetchone()[0]
        if self._format > FORMAT:
            raise InputError(f"has format {self._format}, newer than this qsim reads; upgrade qsim", file=str(folder))

    def adopt(self, study: Study) -> None:
        """Begin a study here, or check that it is the one already here, perhaps with more cases."""
        facts = Facts(name=study.name, published=study.published, identity=study.identity())
        parameters = [json.dumps(case.parameters) for case in study.cases]
        moves = self._moves(study, facts) if self._format else []
        with self._database as database:
            database.execute("BEGIN")
            for statement in ("DELETE FROM study",) if self._format else SCHEMA:
                database.execute(statement)
            for table in ("truths", "answers") if moves else ():
                # By way of negative numbers, since no two cases may ever share one.
                database.execute(f"CREATE INDEX moving ON {table} (number)")
                database.executemany(f"UPDATE {table} SET number = -?2 WHERE number = ?1", moves)
                database.execute(f"UPDATE {table} SET number = -number WHERE number < 0")
                database.execute("DROP INDEX moving")
            database.execute("INSERT INTO study VALUES (?)", (json.dumps(facts),))
            rows = zip(range(1, len(parameters) + 1), parameters, study.models, strict=True)
            database.executemany("REPLACE INTO cases VALUES (?, ?, ?)", rows)
        self._format = FORMAT
        for old, _ in moves:  # it would pass for the case that has its number now
            with suppress(OSError):
                (self.folder / worst_case_file(old)).unlink()

    def _moves(self, study: Study, facts: Facts) -> list[tuple[int, int]]:
        """The old and the new number of each stored case that stands elsewhere in `study`."""
        old = self.facts()
        holds = f"holds the study {quote(old['name'])}"
        other = [key for key, value in facts["identity"].items() if old["identity"].get(key) != value]
        if other and other != ["cases"]:
            what = f"{holds}, which differs in its {' and '.join(other)}; choose another folder"
            raise InputError(what, file=str(self.folder))
        places: dict[str, deque[int]] = defaultdict(deque)
        for number, model in enumerate(study.models, 1):
            places[model].append(number)
        moves, lacking = [], []
        for number, model in self._database.execute("SELECT number, model FROM cases ORDER BY number") if other else ():
            if not places[model]:
                lacking.append(number)
            elif (place := places[model].popleft()) != number:
                moves.append((number, place))
        if lacking:
            point = described(self.parameters()[lacking[0]])
            what = (
                f"{holds}, which differs in its cases: this one lacks {len(lacking):,} of them, such as case "
                f"{lacking[0]}{f' ({point})' if point else ''}; keep them all to add more, or choose another folder"
            )
            raise InputError(what, file=str(self.folder))
        return moves

    def add(self, finished: Iterable[Done]) -> None:
        stamp = {"qsim_version": __version__}
        with self._database as database:
            database.execute("BEGIN")
            for case, reference, answers in finished:
                if reference:
                    record = reference | stamp
                    rows = json.dumps(record.pop("rows"))
                    database.execute("REPLACE INTO truths VALUES (?, ?, ?)", (case, json.dumps(record), rows))
                for method, answer in answers.items():
                    database.execute(
                        "REPLACE INTO answers VALUES (?, ?, ?)", (method, case, json.dumps(answer | stamp))
                    )

    def forget(self, method: str) -> None:
        self._database.execute("DELETE FROM answers WHERE method = ?", (method,))

    def facts(self) -> Facts:
        facts: Facts = json.loads(self._database.execute("SELECT facts FROM study").fetchone()[0])
        return facts

    def parameters(self) -> dict[int, Record]:
        return dict(self._decoded("SELECT number, parameters FROM cases ORDER BY number"))

    def model(self, case: int) -> Any:
        return next(self._decoded("SELECT number, model FROM cases WHERE number = ?", case))[1]

    def references(self) -> dict[int, Record]:
        return dict(self._decoded("SELECT number, record FROM truths"))

    def results(self) -> Iterator[tuple[int, Any]]:
        return self._decoded("SELECT number, result FROM truths ORDER BY number")

    def answers(self) -> dict[str, dict[int, Record]]:
        methods = [row[0] for row in self._database.execute("SELECT DISTINCT method FROM answers ORDER BY method")]
        return {
            name: dict(self._decoded("SELECT number, record FROM answers WHERE method = ?", name)) for name in methods
        }

    def _decoded(self, query: str, *values: Any) -> Iterator[tuple[int, Any]]:
        return ((number, json.loads(text)) for number, text in self._database.execute(query, values))


def worst_case_file(case: int) -> Path:
    return Path("worst") / f"case-{case}.toml"


@contextmanager
def reading(folder: disk.PathLike) -> Iterator[Store]:
    path = Path(folder)
    if not os.path.isfile(path / DATABASE):
        raise InputError("holds no study; make one with qsim study", file=str(folder))
    with _opened(path) as store:
        yield store


@contextmanager
def writing(folder: disk.PathLike) -> Iterator[Store]:
    path = Path(folder)
    try:
        path.mkdir(parents=True, exist_ok=True)
        if not (path / DATABASE).exists() and (taken := {each.name for each in path.iterdir()} & set(EXPORTS)):
            raise InputError(
                f"already has {min(taken)}, which a study would overwrite; choose another folder", file=str(folder)
            )
        lock = filelock.FileLock(path / LOCK).acquire(timeout=0)  # the system frees it if this process dies
    except filelock.Timeout:
        raise InputError(
            "another process is writing to it; wait for that, or choose another folder", file=str(folder)
        ) from None
    except OSError as error:
        raise InputError(f"cannot be used as a folder ({error.strerror}); choose another", file=str(folder)) from None
    with lock, _opened(path) as store:
        yield store


EXPORTS = (
    "cases.csv",
    "cases.parquet",
    "summary.csv",
    "references.csv",
    "timings.csv",
    "appendix.csv",
    "report.html",
    "figures",
    "worst",
)


@contextmanager
def _opened(folder: Path) -> Iterator[Store]:
    try:
        with closing(sqlite3.connect(folder / DATABASE, isolation_level=None, timeout=BUSY_SECONDS)) as database:
            yield Store(database, folder)
    except sqlite3.OperationalError as error:
        what = f"cannot be used ({error}); finished cases are kept, so mend that and run the command again"
        raise InputError(what, file=str(folder / DATABASE)) from None
    except sqlite3.DatabaseError as error:
        raise InputError(
            f"is damaged ({error}); restore it, or choose another folder", file=str(folder / DATABASE)
        ) from None
