import pytest

import qsim
from tests.support.samples import LQN, SHOP_LQN, write


def test_a_repeated_demand_is_pointed_out(tmp_path):
    (path := tmp_path / "a.lqn").write_text(LQN.replace("s work 0.5 -1", "s work 0.5 -1\ns work 0.9 -1"))
    with pytest.warns(qsim.QsimWarning, match=":10: this demand replaces that on line 9"):
        qsim.load(path)


def test_text_gives_the_model_that_it_describes(tmp_path):
    model = qsim.load(write(tmp_path, SHOP_LQN))
    assert model.processors["cpu"] == qsim.Processor("ps", 2, 0.01)
    assert model.tasks["db"] == qsim.Task("cpu", {"query": qsim.Entry([0.2, 0.05])})
    assert model.tasks["app"].precedences[1] == qsim.Precedence(["stock", "pay"], "done", "and")
    assert qsim.edit(model, {"tasks.db.entries.query.phases.2.demand": 1}).entry("query").phases[1].demand == 1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("click 0.1 -1", "click 0.1", ':10: found "y"'),
        (
            "click buy 1",
            "click by 1",
            ':10: tasks.users.entries.click.phases.1.calls.by: no entry named "by" (did you mean "buy"?)',
        ),
        ("t db n", "t app n", ":6: tasks.app: is already defined on line 5"),
        ("query -1 cpu", "query -1 cp", ':6: tasks.db: no processor named "cp"'),
        ("cpu m 4", "cpu m 0", ":5: tasks.app.threads: must be a whole number"),
        ("cpu m 4", "cpu m $k", ":5: tasks.app.threads: nothing sets $k; define it, or give --set k=VALUE"),
        ("cpu m 4", "cpu z 1", "only a reference task thinks"),
        ("m 10 z 5", "i", "cannot be infinite"),
        ("t users r", "t users n", "only a reference task thinks"),
        ("users r click -1 desk m 10 z 5", "users n click -1 desk", "nothing starts any work"),
        ("A buy parse", "A buy parse s buy 1 -1", "both phases and a start activity"),
        ("  s query 0.2 0.05 -1\n", "", "tasks.db.entries.query: has neither phases nor a start activity"),
        ("s query 0.2", "y query query 1 -1 s query 0.2", "cannot call itself"),
        ("s query 0.2", "y query buy 1 -1 s query 0.2", "synchronous calls form a cycle"),
        ("s query 0.2", "y query click 1 -1 s query 0.2", "belongs to a reference task"),
        ("s query 0.2", "z click query 1 -1 s query 0.2", "both synchronous and asynchronous"),
        ("s query 0.2", "F click query 1 -1 s query 0.2", "cannot forward"),
        ("s query 0.2", "F buy query 1.5 -1 s query 0.2", "must be at most 1"),
        ("buy 1 -1", "buy 1.5 -1 f click 1 -1", "deterministic calls must be whole"),
        ("done[buy]", "done", "reply 0 times a request"),
        ("stock & pay ->", "stock[buy] & pay ->", "can be answered twice"),
        ("stock & pay -> done", "stock[buy] & pay (1) -> done", "replies inside a quorum"),
        (
            "-> stock & pay",
            "-> (0.5) stock + (0.4) pay",
            ":17: tasks.app.precedences.1: the chances of the branches sum to 0.9",
        ),
        ("-> stock & pay", "-> (0.5) stock + (0.5) pay", "needs the branches of one fork"),
        ("done[buy]", "done[buy] -> parse", "starts an entry"),
        ("done[buy]", "done[buy] -> pay", "on the right of two precedences"),
        ("-> done;", "-> don;", 'no activity named "don"'),
        ("cpu m 4", "cpu m 4 r 2", "must equal"),
        ("t db n", "t db W", "a read-write lock needs exactly four entries"),
        ("s 0.01 m", "c 0.01 m", "put it in a group"),
        ("t db n", "t db S", "exactly one wait entry"),
        (
            'G "shop"',
            '#pragma scheduling-model=custom\nG "shop"',
            ':1: pragmas.scheduling-model: "custom" is not supported',
        ),
        ("click 0.1", "click {1 / 0}", "has no value"),
        ("click 0.1", "click {__import__(1)}", "no function named"),
    ],
)
def test_a_fault_gets_its_file_line_and_object(cli, tmp_path, old, new, message):
    assert old in SHOP_LQN
    assert message in cli("check", write(tmp_path, SHOP_LQN.replace(old, new, 1)), status=2).stderr


def test_a_bare_zero_scv_follows_lqsim_with_a_warning(tmp_path):
    with pytest.warns(qsim.QsimWarning, match="this 0 is ignored"):
        assert (
            qsim.load(write(tmp_path, SHOP_LQN.replace("s pay", "c pay 0 s pay"))).tasks["app"].activities["pay"].scv
            == 1
        )
    assert (
        qsim.load(write(tmp_path, SHOP_LQN.replace("s pay", "c pay {0} s pay"))).tasks["app"].activities["pay"].scv == 0
    )
