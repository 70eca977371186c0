"""What a program or a script can rely on, as a flat table of facts.

This uses only what every release has. Run it as a script, with a release first on PYTHONPATH, to print that release's.
"""

import dataclasses
import inspect
import json
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path

import click

import analytic
import qsim
import validation
from qsim.cli.main import main
from qsim.lqsim.flags import FLAGS
from qsim.lqsim.getopts import SHARED

SWEEP = Path(__file__).parents[2] / "examples" / "sockshop.lqn", {"N1": 3, "N2": 2}


def default_of(parameter):
    value = parameter.default
    if value is parameter.empty:
        return "required"
    if isinstance(value, Mapping):
        return f"default {dict(value)}"
    if isinstance(value, qsim.Time):  # how a time prints is no part of a signature
        return f"default Time of mean {value.mean:g} and scv {value.scv:g}"
    return f"default {value!r}"


def signature_facts(title, function):
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    named = [each for each in parameters if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
    facts = {f"{title}() needs": [each.name for each in named if each.default is each.empty]}
    for position, each in enumerate(parameters):
        if each.kind is each.KEYWORD_ONLY:
            facts[f"{title}({each.name})"] = f"keyword-only, {default_of(each)}"
        elif each.kind is each.VAR_POSITIONAL:
            facts[f"{title}(*)"] = f"from position {position}"
        elif each.kind is not each.VAR_KEYWORD:
            facts[f"{title}({each.name})"] = f"{each.kind.description} {position}, {default_of(each)}"
    return facts


def member_facts(title, thing):
    """The public attributes and methods of a class or an instance, without those of Python's own types."""
    kind = thing if inspect.isclass(thing) else type(thing)
    fields = [each.name for each in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    builtin = {name for base in kind.__mro__ if base.__module__ == "builtins" for name in vars(base)}
    facts = {}
    for name in sorted({*dir(thing), *fields} - builtin):
        if name.startswith("_"):
            continue
        member = getattr(kind, name, None)
        is_method = inspect.isfunction(member) or inspect.ismethod(member)
        facts[f"{title}.{name}"] = "method" if is_method else "attribute"
        if is_method:
            facts |= signature_facts(f"{title}.{name}", member)
    if issubclass(kind, tuple):
        facts[f"{title} unpacks as"] = list(kind._fields)
    return facts


def name_facts():
    facts = {}
    for package in (qsim, analytic, validation):
        for name in package.__all__:
            title, thing = f"{package.__name__}.{name}", getattr(package, name)
            if inspect.isfunction(thing):
                facts |= {title: "function"} | signature_facts(title, thing)
            elif inspect.isclass(thing):
                facts |= {title: "class"} | member_facts(title, thing)
                if inspect.isfunction(thing.__init__):
                    facts |= signature_facts(title, thing.__init__)
                if issubclass(thing, BaseException):
                    facts |= {f"{title} is caught as {base.__name__}": True for base in thing.__mro__[1:-1]}
    return facts


def result_facts():
    """Taken from what the functions return, since the first release had no public names for those types."""
    model = qsim.multiserver(servers=2, population=4, service=1, think=2)
    with tempfile.TemporaryDirectory() as folder:
        findings = validation.study([model], folder, methods=["ab", "rf"], jobs=1)
    result = qsim.simulate(model, time=100, seed=1, extras=["series"])
    tables = {
        "qsim.simulate()": result,
        "qsim.difference()": qsim.difference(model, model, time=100, warmup=1, seed=1),
        "qsim.sweep()": qsim.sweep(*SWEEP, solve=analytic.solve),
        "analytic.solve()": analytic.solve(model),
        "analytic.applicable()": analytic.applicable(model),
        "validation.bottleneck()": validation.bottleneck(model),
        "validation.compare()": validation.compare(model, time=100, seed=1),
        "validation.coverage()": validation.coverage(model, runs=2, time=100, seed=1, jobs=1),
        "validation.study()": findings,
    }
    others = {
        "qsim.InputError()": qsim.InputError("what"),
        "qsim.simulate().points[0]": result.points[0],
        "analytic.solve_many()": analytic.solve_many("ab", servers=2, population=4, service=1, think=2),
        "validation.demo()": validation.demo("binomial"),
    }
    frames = {
        "qsim.simulate().series": result.series,
        "qsim.trace()": qsim.trace(model, time=1, seed=1),
        "validation.reference_set()": validation.reference_set("one-class"),
        "validation.study().cases": findings.cases,
        "validation.study().timings": findings.timings,
        "validation.study().improvements()": findings.improvements(),
    }
    facts = {f"qsim.simulate().options[{key}]": "key" for key in result.options}
    for title, table in tables.items():
        frames[f"{title}.table"] = table.table
        facts |= {f"{title}.to_dict()[{key}]": "key" for key in table.to_dict()}
        if hasattr(table.rows[0], "_fields"):
            others[f"{title}.rows[0]"] = table.rows[0]
    for title, thing in (tables | others).items():
        facts |= member_facts(title, thing)
    return facts | {f"{title} columns": list(frame.columns) for title, frame in frames.items()}


def command_facts():
    context, facts = click.Context(main), {}
    commands = {"qsim": main} | {
        f"qsim {name}": main.get_command(context, name) for name in main.list_commands(context)
    }
    for title, command in commands.items():
        facts[f"$ {title} needs"] = [each.opts[-1] for each in command.params if each.required and _is_option(each)]
        facts[f"$ {title} needs arguments"] = sum(
            1 for each in command.params if each.required and not _is_option(each)
        )
        for position, each in enumerate(each for each in command.params if not _is_option(each)):
            facts[f"$ {title} argument {position}"] = f"{each.human_readable_name}, nargs {each.nargs}"
        for each in filter(_is_option, command.params):
            about = each.to_info_dict()
            words = ["flag" if each.is_flag else each.type.name, f"default {about['default'] or None}"]
            if each.multiple:
                words.append("repeatable")
            for flag in (*each.opts, *each.secondary_opts):
                facts[f"$ {title} {flag}"] = ", ".join(words)
                facts |= {f"$ {title} {flag} {choice}": "choice" for choice in about["type"].get("choices", ())}
    for name, short in (SHARED | FLAGS).items():
        facts[f"$ qsim lqsim --{name}"] = f"-{short}".replace(":", " VALUE")
    return facts


def _is_option(parameter):
    return isinstance(parameter, click.Option)


def interface():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", qsim.QsimWarning)
        return name_facts() | result_facts() | command_facts()


if __name__ == "__main__":
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in interface().items())
    print("{\n" + ",\n".join(lines) + "\n}")
