"""The errors that `grail` raises. Each message names the cause and, if there is one, a way out."""

from os import PathLike


class GrailError(Exception):
    """Base of every error that `grail` raises on purpose."""


class InputError(GrailError, ValueError):
    """An argument has the wrong value, shape or unit, or a needed input is missing."""


class FormatError(GrailError, ValueError):
    """A file is damaged, or is not what its reader expects."""

    @classmethod
    def at(
        cls,
        path: str | PathLike[str],
        cause: str,
        *,
        line: int | None = None,
        byte: int | None = None,
    ) -> "FormatError":
        """Build the error for a place in a file.

        Parameters
        ----------
        path
            The file.
        cause
            What is wrong, and the way out.
        line, byte
            The place; lines count from 1 and bytes from 0.

        Returns
        -------
        FormatError
        """
        place = "" if line is None else f", line {line}"
        place += "" if byte is None else f", byte {byte}"
        return cls(f"{path}{place}: {cause}")


class TimeScaleError(GrailError, ValueError):
    """Time scales were mixed, or cannot be converted without a clock."""


class CoverageError(GrailError, ValueError):
    """An epoch lies outside a kernel, an orbit or a table."""


class NoDataError(GrailError, ValueError):
    """A selection or an arc holds nothing to work on."""


class ConvergenceError(GrailError, RuntimeError):
    """An integration or a fit did not settle."""


class DownloadError(GrailError):
    """A server could not be reached, or did not give what was asked for."""
