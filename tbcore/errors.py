"""The two ways a command fails, and their exit statuses."""

from collections.abc import Sequence


class TbcoreError(Exception):
    """A failure whose message is written for the user, so it is shown without a traceback."""

    exit_status = 1


class InputError(TbcoreError):
    """A file, option or edition cannot be used as given."""

    exit_status = 2


class ComputationError(TbcoreError):
    """A computation, notebook or verification failed on valid input."""


def one_of(choices: Sequence[str], **arguments: str) -> None:
    """Refuse an argument that is none of the choices."""
    for name, given in arguments.items():
        if given not in choices:
            raise InputError(f"{name} must be one of {', '.join(choices)}, not {given!r}")
