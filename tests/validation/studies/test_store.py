import sqlite3
from contextlib import closing

import pytest

import qsim
import validation
from tests.support.paths import EXAMPLES
from tests.support.studies import CASES, SWEEP, draw_no_figures, run_study
from validation.studies import store, work


def test_a_study_on_a_full_disk_keeps_its_cases(cli, tmp_path, full_disk, monkeypatch):
    words = "study", EXAMPLES / "studies" / "cases.csv", "-o", tmp_path, "--jobs=1"
    full_disk()
    assert "No space left" in cli(*words, status=2).stderr
    assert validation.load_study(tmp_path).cases.reference.notna().sum() == 3


def test_a_store_that_cannot_grow_says_so_and_resumes(tmp_path, monkeypatch):
    draw_no_figures(monkeypatch)
    models = [qsim.multiserver(servers=2, population=size, service=1, think=3) for size in range(1, 60)]
    validation.study(models, tmp_path, methods=[], jobs=1)
    connect = sqlite3.connect

    def cramped(*given, **options):
        database = connect(*given, **options)
        database.execute("PRAGMA max_page_count = 1")  # rounded up to the present size
        return database

    with monkeypatch.context() as patch, pytest.raises(qsim.InputError, match=r"full.*finished cases are kept"):
        patch.setattr(sqlite3, "connect", cramped)
        validation.study(models, tmp_path, jobs=1)
    assert validation.load_study(tmp_path).cases.reference.notna().all()
    assert validation.study(models, tmp_path, jobs=1).cases.ab_re.notna().all()


def test_a_folder_refuses_another_study_a_second_writer_and_a_newer_format(tmp_path):
    run_study(CASES, tmp_path, methods=[])
    with pytest.raises(qsim.InputError, match="differs in its seed"):
        run_study(CASES, tmp_path, seed=2)
    with store.writing(tmp_path), pytest.raises(qsim.InputError, match="another process"):
        run_study(CASES, tmp_path)
    with closing(sqlite3.connect(tmp_path / store.DATABASE)) as database:
        database.execute("PRAGMA user_version = 99")
    with pytest.raises(qsim.InputError, match="upgrade qsim"):
        run_study(CASES, tmp_path)


def test_a_users_own_files_are_not_overwritten(tmp_path):
    (tmp_path / "cases.csv").write_text(CASES.read_text())
    with pytest.raises(qsim.InputError, match="would overwrite"):
        run_study(tmp_path / "cases.csv", tmp_path)


def sweep_file(folder, servers, draws):
    text = SWEEP.read_text().replace("../", f"{EXAMPLES.as_posix()}/").replace("0.03", "0.2")
    text = text.replace("{ from = 3, to = 5 }", str(servers)).replace("draws = 2", f"draws = {draws}")
    (path := folder / "sweep.toml").write_text(text)
    return path


def test_added_points_are_run_alone_and_give_what_a_fresh_study_would(tmp_path, monkeypatch):
    draw_no_figures(monkeypatch)
    before = run_study(sweep_file(tmp_path, [5, 7], 1), tmp_path / "grown", methods=["ab"])
    longer = sweep_file(tmp_path, [7, 6, 5], 2)
    fresh = run_study(longer, tmp_path / "fresh", methods=["ab"])
    ran, reference = [], work.reference
    monkeypatch.setattr(work, "reference", lambda model, *more: ran.append(model) or reference(model, *more))
    grown = run_study(longer, tmp_path / "grown", methods=["ab"])
    assert len(ran) == len(fresh.cases) - len(before.cases) == 4
    assert grown.cases.equals(fresh.cases) and grown.facts == fresh.facts
    for name in ("references.csv", *(f"worst/{each.name}" for each in (tmp_path / "grown/worst").iterdir())):
        assert (tmp_path / "grown" / name).read_text() == (tmp_path / "fresh" / name).read_text()

    with pytest.raises(qsim.InputError, match=r"lacks 2 of them, such as case 3 \(stations.app.servers = 6"):
        run_study(sweep_file(tmp_path, [5, 7, 8], 2), tmp_path / "grown")
    assert validation.load_study(tmp_path / "grown").cases.equals(fresh.cases)


def test_a_case_that_stands_twice_keeps_both_its_places(tmp_path, monkeypatch):
    draw_no_figures(monkeypatch)
    one, other = (qsim.multiserver(servers=1, population=size, service=1, think=1) for size in (1, 2))
    run_study([one, one], tmp_path, methods=[])
    assert run_study([other, one, one, one], tmp_path, methods=[]).cases.reference.tolist() == pytest.approx(
        [0.5, 0, 0, 0]
    )
