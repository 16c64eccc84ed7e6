"""Frozen specs and pure physics."""
