"""The two ways a command fails, and their exit statuses."""


class TbcoreError(Exception):
    """A failure whose message is written for the user, so it is shown without a traceback."""

    exit_status = 1


class InputError(TbcoreError):
    """A file, option or edition cannot be used as given."""

    exit_status = 2


class ComputationError(TbcoreError):
    """A computation, notebook or verification failed on valid input."""
