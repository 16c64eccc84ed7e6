"""The scheduling problem as a MILP, and the solvers that take one."""
