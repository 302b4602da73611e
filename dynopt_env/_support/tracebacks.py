"""Tracebacks without the calls that led from the command line to a user's code."""

import traceback
from types import FrameType, TracebackType

from dynopt_env._support.checks import InputError
from dynopt_env._support.release import is_library_file, is_our_file
from dynopt_env.agent import AlgorithmLike


def short_traceback(error: BaseException) -> str:
    """It is the whole traceback if no user's code was called."""
    calls = _from_users_code(error) or error.__traceback__
    return "".join(traceback.format_exception(type(error), error, calls))


def explained(error: BaseException) -> str:
    """The message, and the place in a user's code if it was raised there."""
    if not (calls := _from_users_code(error)):
        return str(error)
    if not isinstance(error, InputError):
        return f"{error}\n{short_traceback(error)}".rstrip()
    theirs = [call for call in traceback.walk_tb(calls) if is_users(call[0])]
    place = traceback.StackSummary.extract(iter(theirs[-1:])).format()
    return "\n".join([str(error), *place, *getattr(error, "__notes__", ())]).rstrip()


def is_users(frame: FrameType) -> bool:
    file = frame.f_code.co_filename  # Python's own code may have a name such as "<frozen os>".
    return not (file.startswith("<") or is_our_file(file) or is_library_file(file))


def _from_users_code(error: BaseException) -> TracebackType | None:
    """An inherited step of an algorithm counts too, since a user's method may make it fail."""
    calls = error.__traceback__
    while calls and not (
        is_users(calls.tb_frame)
        or issubclass(type(calls.tb_frame.f_locals.get("self")), AlgorithmLike)
    ):
        calls = calls.tb_next
    return calls
