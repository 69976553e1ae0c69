"""The package's error and warning."""


class LecgwbError(ValueError):
    """A mistake in what was asked for. The message names the cause and the cure."""


class LecgwbWarning(UserWarning):
    """A result was computed, but there is a reason to doubt it."""
