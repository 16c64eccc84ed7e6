"""The sizing methods and tables of the dissertation's chapters 2 and 3."""
