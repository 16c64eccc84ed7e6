"""Adapters that turn each layout of file into a `Table`."""
