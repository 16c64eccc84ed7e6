"""Solvers that weigh many possible futures."""
