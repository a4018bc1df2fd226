"""The errors that psolp raises on purpose."""

from typing import Any


class PsolpError(Exception):
    """The base of every error that psolp raises on purpose."""


class ModelError(PsolpError, ValueError):
    """The model is not well formed."""


class OptionError(PsolpError, ValueError):
    """An option is unknown, or its value is not allowed."""


class FileError(PsolpError):
    """A file is missing, damaged or cannot be written, or holds something that psolp cannot honour."""


class ResultError(PsolpError, LookupError):
    """The result does not hold the value that was asked for."""


class InstallError(PsolpError, ImportError):
    """The compiled core is not built, or an optional package is missing."""


class RunError(PsolpError):
    """A run broke off. `result` holds the best that it had found, and `__cause__` the original exception."""

    result: Any = None  # a `Result`


class BlackboxError(RunError):
    """A black-box function raised an exception, or returned something other than its numbers."""
