"""Choosing the sizes of on/off units. docs/sizing.md describes the methods."""
