import nbclient
import nbformat
import pytest

from tests.support.paths import EXAMPLES
from validation.lessons.outlines import LESSONS


@pytest.mark.parametrize("name", LESSONS)
def test_a_lesson_explains_and_draws(cli, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    assert name in cli("demo").stdout
    text = cli("demo", name).stdout
    assert len(text.splitlines()) > 5 and "nan" not in text
    assert (tmp_path / f"qsim-{name}.png").read_bytes().startswith(b"\x89PNG")


def test_the_notebook_runs_and_shows_tables_and_pictures():
    notebook = nbclient.execute(nbformat.read(EXAMPLES / "tour.ipynb", 4), timeout=300)
    kinds = [kind for cell in notebook.cells for output in cell.get("outputs", []) for kind in output.get("data", {})]
    assert (kinds.count("text/html"), kinds.count("image/png")) == (5, 3)
