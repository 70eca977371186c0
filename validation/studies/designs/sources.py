"""Find a study by its name, its file, or its models."""

import os
from collections.abc import Iterable
from pathlib import Path

from qsim.errors import InputError, unknown, within
from qsim.formats import disk
from qsim.model import checks
from qsim.model.kinds import Model, as_model
from qsim.runs.options import LARGEST_SEED
from validation.studies.designs.case_sheet import read_cases, varied_columns
from validation.studies.designs.multiservers import DESIGNS, design
from validation.studies.designs.study_file import read_study
from validation.studies.designs.whole_models import WHOLE_MODELS
from validation.studies.study import Case, Study

Source = disk.PathLike | Iterable[Model]


def find_study(source: Source, seed: int | None, think: float | None) -> Study:
    chosen = 1 if seed is None else checks.whole(seed, "seed", least=0, most=LARGEST_SEED)
    if isinstance(source, str) and source.lower() in DESIGNS:
        return design(source.lower(), chosen, think)
    if think is not None:
        raise InputError(f"applies only to {', '.join(DESIGNS)}; leave it out", "think")
    if isinstance(source, str) and source.lower() in WHOLE_MODELS:
        return WHOLE_MODELS[source.lower()](chosen)
    if not isinstance(source, str | os.PathLike):
        models = [source] if isinstance(source, Model) else source
        return Study("study", [Case({}, as_model(model)) for model in models], seed=chosen)
    path = Path(source)
    if not path.suffix and not os.path.isfile(path):
        raise InputError(unknown("study or file", str(source), [*DESIGNS, *WHOLE_MODELS]))
    text = disk.read_text(path)
    with within(file=str(source)):
        if path.suffix.lower() == ".toml":
            study = read_study(text, path, seed)
        else:
            cases = read_cases(text)
            swept, drawn = varied_columns(cases)
            study = Study(path.stem, cases, seed=chosen, swept=swept, drawn=drawn)
        study.keys  # noqa: B018  (a misspelt metric is reported against the file)
        return study
