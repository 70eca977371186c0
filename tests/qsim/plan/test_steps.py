"""Both engines know every step."""

import dataclasses
import typing

import pytest

from qsim.engines.compiled import packing
from qsim.engines.registry import ENGINES, make_engine
from qsim.plan import conditions, steps
from qsim.plan.builder import Builder
from qsim.plan.extras import checked_extras
from qsim.plan.lowering import lower
from tests.support.checks import engines_agree
from tests.support.random_layered import random_layered
from tests.support.random_networks import any_network

STEPS, CONDITIONS = set(typing.get_args(steps.Step)), set(typing.get_args(conditions.Condition))


def test_the_unions_hold_every_step_and_condition():
    assert {each for each in vars(steps).values() if steps.BaseStep in getattr(each, "__bases__", ())} == STEPS
    assert {each for each in vars(conditions).values() if dataclasses.is_dataclass(each)} == CONDITIONS


def test_the_engines_agree_on_models_that_between_them_have_every_step():
    """The type checker cannot see into the compiled loop, so a new step must be run to be known there."""
    missing, extras = STEPS | CONDITIONS, checked_extras([50], None)
    for model in (make(seed) for seed in range(300) for make in (any_network, random_layered)):
        plan = lower(model, extras)
        kinds = {type(part) for step in plan.steps for part in (step, getattr(step, "condition", step))}
        if kinds & missing:
            engines_agree(model, seed=1, extras=extras)
            missing -= kinds
        if not missing:
            break
    assert not missing


@dataclasses.dataclass(slots=True)
class Dance(steps.BaseStep):
    pass


def plan_with(step):
    build = Builder()
    build.start(build.place(build.label()), 1)
    build.add(step, steps.Stop())
    return build.finish()


@pytest.mark.parametrize("engine", ENGINES)
def test_an_unknown_step_is_an_error(engine):
    with pytest.raises(AssertionError, match="Dance"):
        make_engine(engine, plan_with(Dance()), 1).advance(1, 10)


def test_an_op_that_the_compiled_loop_lacks_is_an_error(monkeypatch):
    monkeypatch.setattr(packing, "op_of", lambda step, plan: 99)
    with pytest.raises(NotImplementedError, match="Dance"):
        make_engine("compiled", plan_with(Dance()), 1).advance(1, 10)
