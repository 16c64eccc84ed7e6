"""Figures and the HTML report, from a Result alone."""
