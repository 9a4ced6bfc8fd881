"""The two ways in which a command fails. Each message names the cause and, where there is one, the remedy."""


class UsageError(ValueError):
    """Wrong usage or settings. The command exits with 2."""


class Failure(RuntimeError):
    """A failure at run time. The command exits with 1."""
