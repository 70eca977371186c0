from .methods import applicable as applicable
from .methods import solve as solve
from .methods import solve_many as solve_many
from .solution import NotApplicable as NotApplicable
