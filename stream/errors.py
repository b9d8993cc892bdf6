"""The error that stands for a user's mistake."""


class InputError(ValueError):
    """Input, settings or a store that cannot be used. The message names the cause and the fix.

    The command line prints it, without a traceback, and exits with status 2.
    """
