"""How a fetch can fail. Each message is one plain sentence, with no key in it."""

from datetime import timedelta

from hyeto.errors import HyetoError


class FeedError(HyetoError):
    """One request or one reply was no good. Others may be."""


class NotPublished(FeedError):
    """It is not there (HTTP 404), which for something recent only means not yet."""


class Refused(FeedError):
    """This one address is refused (HTTP 403)."""


class Unreachable(FeedError):
    """The provider does not answer at all."""


class TimedOut(Unreachable):
    """It took the request and stayed silent."""


class UnexpectedReply(FeedError):
    """What came is not what the provider promises. The reply is kept for a bug report."""


class Barred(FeedError):
    """Further requests would be useless or unwelcome for a while."""

    def __init__(self, message: str, wait: timedelta) -> None:
        super().__init__(message)
        self.wait = wait


class OtherFormat(Exception):
    """Not a failure: the file starts like the reader's format, but is another provider's."""


class TooManyRequests(Barred):
    """HTTP 429."""


class Queued(Exception):
    """Not a failure: the provider is still preparing the reply."""


class Stopped(Exception):
    """The process is shutting down."""
