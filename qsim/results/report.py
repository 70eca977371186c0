"""What every table of findings can do: print, convert, and show itself in Jupyter."""

import os
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING, Any, ClassVar, overload

from qsim import __version__
from qsim.errors import InputError, quote
from qsim.formats import disk
from qsim.results import blocks, text

if TYPE_CHECKING:
    import pandas as pd


class Report(ABC):
    columns: ClassVar[Sequence[str]]
    rows: Sequence[Sequence[object]]
    _format: ClassVar[int] = 1
    _digits: ClassVar[int] = 4

    @property
    @abstractmethod
    def trusted(self) -> bool:
        """False if a run or an iteration behind this ended before it should have."""

    @abstractmethod
    def summary(self) -> str:
        """Say in a few words how the table was reached.

        Returns
        -------
        str
            The text that is printed under the table.

        Examples
        --------
        >>> import analytic, qsim
        >>> result = analytic.solve(qsim.multiserver(servers=1, population=1, service=1, think=3))
        >>> result.summary()
        'method exact (exact), solved'
        """

    @abstractmethod
    def _facts(self) -> dict[str, Any]:
        """What JSON holds beside the table."""

    @cached_property
    def table(self) -> "pd.DataFrame":
        """The rows as a pandas DataFrame. Write `table["mean"]` for that column, since `table.mean` is a method."""
        import pandas as pd

        return pd.DataFrame(list(self.rows), columns=list(self.columns))

    def to_dict(self) -> dict[str, Any]:
        """Give the table, with all that is known of how it was made, as plain Python values.

        Returns
        -------
        dict
            What `to_json` writes. Its `table` has a dict for each row.

        Examples
        --------
        >>> import analytic, qsim
        >>> result = analytic.solve(qsim.multiserver(servers=1, population=1, service=1, think=3))
        >>> list(result.to_dict()["table"][0])
        ['kind', 'name', 'job_class', 'metric', 'mean', 'half_width']
        """
        table = [dict(zip(self.columns, row, strict=True)) for row in self.rows]
        return {
            "format": self._format,
            "qsim_version": __version__,
            **self._facts(),
            "trusted": self.trusted,
            "table": table,
        }

    @overload
    def to_json(self, path: None = None) -> str: ...
    @overload
    def to_json(self, path: disk.PathLike) -> None: ...
    def to_json(self, path: disk.PathLike | None = None) -> str | None:
        """Give the table as JSON, with all that is known of how it was made.

        NaN is written as `null`, and infinity as `"inf"`.

        Parameters
        ----------
        path : str or path, optional
            The file to write. It is replaced all at once, so a failure leaves the old file whole.

        Returns
        -------
        str or None
            The text, or None if it was written to `path`.

        Examples
        --------
        >>> import analytic, qsim
        >>> analytic.solve(qsim.load("examples/two-class.toml"), "ab").to_json("result.json")
        >>> qsim.load_result("result.json").method
        'ab'
        """
        return _delivered(text.json_text(self.to_dict()), path)

    @overload
    def to_csv(self, path: None = None) -> str: ...
    @overload
    def to_csv(self, path: disk.PathLike) -> None: ...
    def to_csv(self, path: disk.PathLike | None = None) -> str | None:
        """Give the table alone as CSV, with a header and all digits.

        Parameters
        ----------
        path : str or path, optional
            The file to write. It is replaced all at once, so a failure leaves the old file whole.

        Returns
        -------
        str or None
            The text, or None if it was written to `path`.

        Examples
        --------
        >>> import analytic, qsim
        >>> result = analytic.solve(qsim.load("examples/two-class.toml"), "ab")
        >>> result.to_csv().splitlines()[0]
        'kind,name,job_class,metric,mean,half_width'
        >>> result.to_csv("result.csv")
        """
        return _delivered(text.csv_text(self.columns, self.rows), path)

    def __str__(self) -> str:
        return f"{text.aligned(self.columns, self.rows, self._digits)}\n\n{self.summary()}"

    def short(self) -> str:
        """Give the table as commands show it on a terminal.

        A result has a row for each part, with its main metrics rounded to their intervals, and names its bottleneck.
        A table that is short already is the same as its `str`.

        Returns
        -------
        str
            The text, which is for people to read and may change from one release to the next.

        Examples
        --------
        >>> import analytic, qsim
        >>> print(analytic.solve(qsim.multiserver(servers=1, population=1, service=1, think=3)).short())
        class   throughput  response
        ------  ----------  --------
        class1        0.25         1
        <BLANKLINE>
        station  servers  saturation  throughput  wait  response
        -------  -------  ----------  ----------  ----  --------
        server         1        0.25        0.25     0         1
        <BLANKLINE>
        bottleneck: station server (25% busy)
        ...
        """
        if shown := self._overview():
            return blocks.as_text(shown, self._footer("--format table"))
        return str(self)

    def _overview(self) -> list[blocks.Block]:
        """The short form, if it has one."""
        return []

    def _footer(self, whole: str) -> str:
        """What stands under the short form. `whole` is the way to all the rows."""
        return f"{self.summary()}\n{whole} has all {len(self.rows):,} rows"

    def _repr_html_(self) -> str:
        if shown := self._overview():
            return blocks.as_html(shown, self._footer(".table"))
        return f"{self.table.to_html(index=False, na_rep='', max_rows=200)}<pre>{escape(self.summary())}</pre>"


def _delivered(content: str, path: disk.PathLike | None) -> str | None:
    if path is None:
        return content
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"must be the name of a file, not {quote(path)}; leave it out to get the text", "path")
    disk.check_writable(path)
    disk.write(path, content)
    return None
