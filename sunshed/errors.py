"""The errors sunshed raises on purpose."""


class SunshedError(Exception):
    """Base of every error that sunshed explains in words instead of a traceback."""


class InputError(SunshedError, ValueError):
    """Bad input. The message names the file, the key or row, and the mend."""


class SolveError(SunshedError):
    """A solver ended without a usable answer."""
