import analytic
from qsim import Activity, Call, Entry, Layered, Processor, Task
from tests.support.checks import said


def layered(work=None, pragmas=None, **server):
    tasks = {
        "users": Task("p", {"go": Entry([Activity(1, [Call("serve", 1, True)])])}, "ref", 2, 5),
        "app": Task("p", {"serve": Entry([work or Activity(1)])}, **server),
    }
    return Layered({"p": Processor("inf")}, tasks, pragmas=pragmas or {})


def test_layered_features():
    assert not analytic.solve(layered()).warnings
    assert said(layered(queue_length=5), "auto", 'queue length of the task "app"')
    assert said(layered(pragmas={"reschedule-on-async-send": "true"}), "auto", "reschedule-on-async-send")
    assert said(layered(Activity(1, limit=2)), "auto", 'limits of "serve:1"')
    assert said(layered(Activity(1, scv=4), threads=2), "ab", 'ignores the scv of the task "app"')
