import math

import pandas as pd

from tests.support.paths import TWO_CLASS
from tests.support.studies import run_study
from validation.studies.report.sweeps import sweep_pictures


def test_each_swept_parameter_gets_a_picture_with_a_panel_for_the_others():
    rows = [(m, order, draw, 10 * m + draw) for m in (2, 1) for order in ("fifo", "ps") for draw in (0, 2)]
    cases = pd.DataFrame(rows, columns=["m", "order", "draw", "reference"]).assign(
        metric="wait", half_width=0.1, same=1
    )
    cases["quitter"] = cases.reference.where((cases.m == 1) | (cases.draw == 0))
    pictures = list(sweep_pictures(cases, ["quitter"], ["m", "order", "same"], ["draw"]))
    assert [figure.axes[0].get_xlabel() for _, _, figure in pictures] == ["m", "order", "draw"]
    fifo, ps = pictures[0][2].axes
    assert (fifo.get_title(), ps.get_title()) == ("order = fifo", "order = ps")
    quitter, reference = (line.get_ydata().tolist() for line in fifo.lines if line.get_linestyle() == "-")
    assert reference == [11, 21] and quitter[0] == 11 and math.isnan(quitter[1])


def test_the_report_shows_them(tmp_path):
    text = f'model = "{TWO_CLASS.as_posix()}"\nprecision = 0.3\n[sweep]\nstations.app.servers = [3, 4]'
    (tmp_path / "study.toml").write_text(text)
    run_study(tmp_path / "study.toml", tmp_path / "out", methods=[])
    assert "app.wait against stations.app.servers" in (tmp_path / "out/report.html").read_text()
    assert (tmp_path / "out/figures/sweep1.svg").exists()
