import itertools

import pytest

import qsim
from benchmarks.fuzz import trials
from tests.support.effort import examples
from tests.support.random_layered import fits_text, random_layered


@pytest.mark.parametrize("kind", ["text", "spex", "xml", "json", "lqx", "lqx-run"])
def test_a_damaged_file_is_read_or_refused(kind):
    assert {outcome for _, outcome in itertools.islice(trials(kind, 0), 200)} == {"read", "refused"}


@pytest.mark.parametrize("seed", range(examples()))
def test_a_model_survives_each_format(tmp_path, seed):
    model = random_layered(seed)
    for name in ("m.lqn", "m.lqnx", "m.toml", "m.json"):
        if name == "m.lqn" and not fits_text(model):
            with pytest.raises(qsim.InputError, match=r"cannot hold a histogram .*; save as \.lqnx"):
                qsim.save(model, tmp_path / name)
        else:
            qsim.save(model, tmp_path / name)
            assert qsim.load(tmp_path / name) == model
