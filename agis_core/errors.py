"""The errors that AGIS raises on purpose. Each message is a sentence for the user."""


class AgisError(Exception):
    """Something failed for a reason that the message explains."""


class InputError(AgisError, ValueError):
    """A file, pattern or option is wrong; the message names the cause and the fix."""
