"""Failures that a user can act on. The message is one plain sentence: the CLI prints it and the API serves it."""


class HyetoError(Exception):
    """Something went wrong that the message explains."""


class InvalidInput(HyetoError):
    """What was given cannot be used (HTTP 422)."""


class TooLarge(InvalidInput):
    """What was given passes a stated limit (HTTP 413)."""


class NotPermitted(HyetoError):
    """The caller's role does not allow what was asked (HTTP 403)."""


class NotFound(HyetoError):
    """What was named does not exist (HTTP 404)."""


class Conflict(HyetoError):
    """The request clashes with what is stored (HTTP 409)."""


class Unavailable(HyetoError):
    """The database cannot be used now (HTTP 503)."""
