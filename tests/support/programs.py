"""A model to put LQX programs in."""

from pathlib import Path

# Nothing queues: a cycle takes 2 + $demand, and the app's second phase adds 0.5 to its own time.
MODEL = """<?xml version="1.0"?>
<lqn-model name="m">
<solver-params conv_val="1e-6" it_limit="50"><pragma param="layering" value="batched"/></solver-params>
<processor name="desk" scheduling="inf">
<task name="users" scheduling="ref" multiplicity="$n" think-time="2">
<entry name="click" type="PH1PH2"><entry-phase-activities>
<activity name="click_1" phase="1" host-demand-mean="0"><synch-call dest="buy" calls-mean="1"/></activity>
</entry-phase-activities></entry></task>
<task name="app" scheduling="inf">
<entry name="buy" type="PH1PH2"><entry-phase-activities>
<activity name="buy_1" phase="1" host-demand-mean="$demand"/><activity name="buy_2" phase="2" host-demand-mean="0.5"/>
</entry-phase-activities></entry></task>
</processor>
<lqx><![CDATA[PROGRAM]]></lqx>
</lqn-model>
"""
FIRST_LINE = 14  # of the program


def with_program(program, name="m.lqnx"):
    """Write the file, and return its name."""
    Path(name).write_text(MODEL.replace("PROGRAM", program))
    return name
