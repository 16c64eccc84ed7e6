"""One scheduling problem, several solvers."""
