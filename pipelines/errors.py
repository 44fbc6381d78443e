"""The error that the command line shows without a traceback."""

import re
from collections.abc import Iterator

STOPPED = "It was stopped before its end. The next run goes on from what was stored."
_INTERRUPTIONS = "KeyboardInterrupt|DagsterExecutionInterruptedError"
# DuckDB keeps only the text of one that reaches it while it reads a data frame.
_IN_TRACEBACK = re.compile(rf"(?s)Traceback .*\n[\w.]*({_INTERRUPTIONS})[:\s]*")


class UserError(Exception):
    """Something that the user can mend. The message gives the cause and the remedy."""


def causes(error: BaseException | None) -> Iterator[BaseException]:
    """The error, then each one that led to it."""
    seen = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        yield error
        error = error.__cause__ or error.__context__


def is_interruption(error: BaseException) -> bool:
    """Whether a signal such as Ctrl-C caused it. Dagster, DuckDB and numba each rename that."""
    return any(
        re.fullmatch(_INTERRUPTIONS, type(each).__name__)
        or _IN_TRACEBACK.fullmatch(str(each))
        or str(each) == "Query interrupted"
        for each in causes(error)
    )


def in_user_code(error: BaseException) -> str:
    """The file, line and message of a cause in a user's own kind; empty if there is none."""
    from riskmodels.numerics import locate_error

    return next(filter(None, map(locate_error, causes(error))), "")


def describe_failure(error: BaseException) -> str:
    if is_interruption(error):
        return STOPPED
    return in_user_code(error) or str(error) or type(error).__name__
