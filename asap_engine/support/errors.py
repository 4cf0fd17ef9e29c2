"""The errors that the engine raises. Each message names the value, the cause and the remedy."""


class AsapError(ValueError):
    """Base of every error that bad input causes."""


class InputError(AsapError):
    """An argument has a value that cannot be used."""


class CovarianceError(AsapError):
    """A covariance is not positive definite on the nodes that it was asked about."""


class FileError(AsapError):
    """A file cannot be read or written, or does not hold what it should."""


class AmbiguousFileError(FileError):
    """A file holds several arrays; pass one of `choices` as ``array``."""

    def __init__(self, message: str, choices: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.choices = choices


class AsapWarning(UserWarning):
    """A result exists, but may not mean what it seems to."""
