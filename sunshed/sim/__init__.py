"""The SimPy plant."""
