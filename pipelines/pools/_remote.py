"""What runs on a Dask worker. It checks its own software before it opens any task."""

import hashlib
import pickle
import socket
import sys
import threading
import traceback
from collections.abc import Callable, Mapping
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from pipelines.errors import UserError
from pipelines.user_code import run_packed

_LIBRARIES = (
    *("distributed", "pydantic", "numpy", "scipy", "pandas", "numba", "llvmlite"),
    *("scikit-learn", "statsmodels", "cvxpy", "clarabel", "highspy", "pyvinecopulib"),
)
# A Dask worker may have several threads, but warning filters and solvers belong to the process.
_ONE_TASK_AT_A_TIME = threading.Lock()


@cache
def software() -> dict[str, str]:
    """The version of everything that can change a number, or the form in which it is sent."""
    versions = {"Python": "{}.{}".format(*sys.version_info), "Tailrace's code": _code_digest()}
    for library in _LIBRARIES:
        try:
            versions[library] = metadata.version(library)
        except metadata.PackageNotFoundError:
            versions[library] = "missing"
    return versions


def _code_digest() -> str:
    """Of the source itself, since two commits can share a version number."""
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    files = [
        file for package in ("pipelines", "riskmodels") for file in root.glob(f"{package}/**/*.py")
    ]
    for name in sorted(file.relative_to(root).as_posix() for file in files):
        digest.update(name.encode() + (root / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


def require_same(who: str, theirs: Mapping[str, str], ours: Mapping[str, str]) -> None:
    """Raise unless each of `theirs` is the version that the run has."""
    if differences := [
        f"{name} is {version} there and {ours.get(name, 'missing')} here"
        for name, version in theirs.items()
        if version != ours.get(name)
    ]:
        raise UserError(
            f"{who} has other software than this run: {'; '.join(differences)}. Install the same"
            " Tailrace and libraries on every machine, and restart Dask."
        )


def as_call(function: Callable[..., Any], *arguments: Any) -> bytes:
    """Bytes for which `pickle.loads` returns `function(*arguments)`.

    Dask then handles only bytes and a function that every Python has. So the scheduler needs no
    Tailrace, and a worker that lacks it reports an error instead of crashing on the message.
    """

    class Call:
        def __reduce__(self) -> tuple[Any, ...]:
            return function, arguments

    return pickle.dumps(Call())


def perform(expected: Mapping[str, str], job: bytes) -> bytes:
    """The pickled result and error of the call `job`, one of which is None."""
    try:
        require_same(f"A Dask worker on {socket.gethostname()}", software(), expected)
        from threadpoolctl import threadpool_limits

        with _ONE_TASK_AT_A_TIME:
            return pickle.dumps((run_packed(job, lambda: threadpool_limits(1)), None))
    except Exception as error:
        if not isinstance(error, UserError):
            error.add_note(f"On the Dask worker {socket.gethostname()}:\n{traceback.format_exc()}")
        return pickle.dumps((None, error))
