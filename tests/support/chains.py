"""Small Markov chains written out by hand, as a truth that shares no code with the product."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve


def long_run(start, moves):
    """`moves(state)` yields (next state, rate). It returns what gives the long-run mean of a function of states."""
    index, todo, entries = {start: 0}, [start], []
    for state in todo:
        for following, rate in moves(state):
            if rate and following != state:
                if following not in index:
                    index[following] = len(todo)
                    todo.append(following)
                entries += [(index[following], index[state], rate), (index[state], index[state], -rate)]
    rows, columns, rates = zip(*entries, strict=True)
    balance = sparse.csc_array((rates, (rows, columns)))
    chances = np.append(1, spsolve(balance[1:, 1:], -balance[1:, [0]].toarray().ravel()))
    return lambda value: float(np.dot(chances, [value(state) for state in todo]) / chances.sum())
