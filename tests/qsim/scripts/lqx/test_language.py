"""What programs print, by the rules of docs/reference/lqx.md."""

import os
import shutil
from pathlib import Path

import pytest

from tests.support.programs import FIRST_LINE, with_program

pytestmark = pytest.mark.usefixtures("scratch")
REFERENCE = os.environ.get("QSIM_LQX_PROGRAMS")


@pytest.fixture
def run(cli):
    return lambda program, status=0: cli("lqns", "-n", with_program(f"{program} $n = 1; $demand = 1;"), status=status)


@pytest.mark.parametrize(
    ("values", "printed"),
    [
        ("1 / 3, 1234567, 100000, 1e-5, -0, infinity, 007", "0.333333|1.23457e+06|100000|1e-05|-0|inf|7"),
        ("-2 ** 2, 2 ** 3 ** 2, 1 + 2 * 3, 8 - 4 - 2, 1 << 2 + 1", "4|512|7|2|8"),
        ("-7 % 3, 7.5 % 2, 5 % 0, (-8) ** 0.5, 10 ** 999", "-1|1.5|nan|nan|inf"),
        ('true, null, never, [1, "a", [2, 3]]', 'true|(NULL)|<<uninitialized>>|1, "a", 2, 3'),
        ('"B" < "a", [1, [2]] == [1, [2]], [1] == [true], null == [1]', "true|true|false|false"),
        ("round(-2.5), round(0.49999999999999994), floor(-0.5), log(0)", "-3|0|-1|-inf"),
        ('min([3, 1]), max("a", "b"), max(), str(1, "a"), str_cmp("a", "b")', "1|b|(NULL)|1a|-1"),
        ('double("-1"), double("1x"), bool("YES"), bool(0), type_id(1) == @type_double', "-1|(NULL)|true|false|true"),
        ('array_keys({"b" => 1, 2 => 1, true => 1, -1 => 1})', 'true, -1, 2, "b"'),
        ("select(v in [1, 2, 3]; v > 1), select(i = 1; i < 9; i *= 2)", "2, 3|1, 2, 4, 8"),
        (r'"\101\t\q"', "A\tq"),
    ],
)
def test_values(run, values, printed):
    assert run(f'println_spaced("|", {values});').stdout == f"{printed}\n"


@pytest.mark.parametrize(
    ("program", "printed"),
    [
        ("if (true) if (false) print(1); else print(2);", "2"),
        ("for (i = 0; ; i += 1) { if (i == 3) break; print(i); }", "012"),
        ("a = [5]; foreach (k, v in a) { if (k < 2) a[k + 1] = v + 1; print(v); }", "567"),
        ("a = []; b = a; b[0] = 1; x = a[7]; print(a.size);", "2"),
        ("function f(n) { if (n < 2) return 1; return n * f(n - 1); } print(f(5));", "120"),
        ("x = 1; function f(...) { print(x, _va_list, endl); } f(4, 5);", "<<uninitialized>>4, 5\n"),
        ('function f() { print("both"); return true; } x = false && f();', "both"),
        ("print_spaced(3, 1, 12345, 2);", "1  123452  "),
        # Carleton's interpreter gets these wrong.
        ("x = 1; a = [x]; x = 2; print(a);", "1"),
        ("for (i = 0; i < 2; i += 1) { a = [0]; a[0] += 1; print(a); }", "11"),
        ("i = 1; print(i, i += 1);", "12"),
        ("; function f(p) { ; p = 3; return p; } function g() {} print(f(1), g());", "3(NULL)"),
    ],
)
def test_statements(run, program, printed):
    assert run(program).stdout == printed


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("if (1) x = 1;", "if needs true or false, not 1"),
        ('x = "a" + 1;', "join text with str"),
        ("x = 1 / 0;", "division by zero"),
        ("x = 1 == null;", "cannot compare 1 with null"),
        ("x = never + 1;", "a variable that was never set"),
        ("x = 1; x[0] = 1;", "only an array has items"),
        ("sqr(2);", 'did you mean "sqrt"'),
        ("pow(2);", "pow takes 2 arguments, not 1"),
        ("$m = 1;", 'no variable named "$m"'),
        ("assert(1 > 2);", "an assertion failed"),
        ('abort(7, "why");', 'code 7: "why"'),
        ("x = task.__class__;", 'no attribute "__class__"'),
        ('x = task("app").latest;', 'no attribute named "latest"'),
        ("function f(n) { return f(n + 1); } f(0);", "does f call itself for ever"),
        ("a = []; a[0] = a; print(a);", "does one hold itself"),
        ('s = "ab"; while (true) s = str(s, s);', "over the limit of 1,000,000 characters"),
        ("a = [1]; for (i = 0; i < 60; i += 1) a = [a, a]; print(a);", "print it in parts"),
        (f"function f(n) {{ return {'-' * 900}f(n); }} f(0);", "nested too deeply"),
        ("a = []; while (true) a = [a];", "does a loop never end"),
        ("a = select(i; true; );", "does a loop never end"),
    ],
    ids=lambda value: value[:30],
)
def test_an_error_while_running_names_its_line_and_keeps_what_was_printed(run, fault, message, monkeypatch):
    monkeypatch.setattr("qsim.model.limits.PROGRAM_CELLS", 50_000)
    done = run(f'print("before");\n{fault}\nprint("after");', status=2)
    assert done.stdout == "before"
    assert done.stderr.startswith(f"error: m.lqnx:{FIRST_LINE + 1}: ")
    assert message in done.stderr


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("x = 1 y = 2;", 'found "y" where'),
        ("x = .5;", 'found "." where a value should be'),
        ("# note", "begin a comment with //"),
        ('x = "two\nlines";', "close the quotes"),
        ("/* open", "has no end"),
        ("while (false) continue;", "LQX has no continue"),
        ("return 1;", "in no function"),
        ("function abs(x) {}", 'already a function "abs"'),
        ("1 = 2;", "can be assigned"),
        ("include <absent.lqx>\n", 'cannot open "absent.lqx"'),
        (f"x = {'-' * 100_000}1;", "nested too deeply"),
    ],
    ids=range(11),
)
def test_with_a_syntax_error_nothing_runs(run, fault, message):
    done = run(f'print("before");\n{fault}', status=2)
    assert not done.stdout
    assert done.stderr.startswith(f"error: m.lqnx:{FIRST_LINE + 1}: ")
    assert message in done.stderr


def test_arrays_that_are_dropped_give_their_room_back(run, monkeypatch):
    monkeypatch.setattr("qsim.model.limits.PROGRAM_CELLS", 100)
    assert run("for (i = 0; i < 500; i += 1) a = [1, 2, 3]; print(i);").stdout == "500"


def test_random_numbers_have_their_means_and_follow_the_seed(cli):
    program = "t = 0; for (i = 0; i < 4000; i += 1) t += poisson(3) + gamma(2, 4) + uniform(0, 2); print(t / 4000);"
    file = with_program(f"{program} $n = 1; $demand = 1;")
    first, again, other = (float(cli("lqsim", "-n", f"-S{seed}", file).stdout) for seed in (1, 1, 2))
    assert first == again != other
    assert first == pytest.approx(6, abs=4 * ((3 + 1 + 1 / 3) / 4000) ** 0.5)


@pytest.mark.skipif(not REFERENCE, reason="set QSIM_LQX_PROGRAMS to a folder of programs with lqns's output")
def test_programs_print_what_they_do_under_lqns(cli):
    for source in Path(REFERENCE).iterdir():
        shutil.copyfile(source, source.name)
    expected = sorted(Path().glob("*.expected"))
    assert expected
    for path in expected:
        assert cli("lqns", path.with_suffix(".lqnx")).stdout_bytes == path.read_bytes(), path
