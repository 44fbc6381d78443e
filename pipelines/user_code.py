"""A user's Python: running it, telling its versions apart, and sending it to workers."""

import hashlib
import importlib
import io
import pickle
import sys
from collections.abc import Callable
from contextlib import nullcontext
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from pipelines.errors import UserError, causes, in_user_code
from riskmodels.numerics import custom_kinds, kind_scope, locate_error

# By module: the arguments of `_run`, and the kinds that it registered.
_FILES: dict[str, tuple[tuple[str, str, bytes], list[type]]] = {}


def run_python_file(root: Path, label: str) -> ModuleType:
    """The file that the config names, as a module. It is run again only once it has changed."""
    try:
        source = (root / label).read_bytes()
    except OSError as error:
        reason = f"which cannot be read in {root}: {error.strerror}"
        raise UserError(f"tailrace.toml names '{label}', {reason}.") from None
    return _run(label, str(root / label), source)


@cache
def _run(label: str, path: str, source: bytes) -> ModuleType:
    name = f"tailrace_file_{short_digest(repr((label, path, source)).encode())}"
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = path
    try:
        with kind_scope() as kinds:
            exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        raise UserError(locate_error(error, name) or f"{path}: {error}") from None
    _FILES[name] = (label, path, source), kinds
    return module


def kinds_in_file(root: Path, label: str) -> list[type]:
    return _FILES[run_python_file(root, label).__name__][1]


def in_user_file(error: BaseException) -> str:
    """The line and message of a cause in a file that the config names; empty if there is none."""
    return next(filter(None, (locate_error(each, *_FILES) for each in causes(error))), "")


def short_digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


@cache
def _package_digest(name: str) -> str:
    """Taken once, since a process goes on running what it has imported."""
    package = importlib.import_module(name)
    files = [file for each in getattr(package, "__path__", ()) for file in Path(each).rglob("*.py")]
    sources = (file.read_bytes() for file in sorted(files) or [Path(str(package.__file__))])
    return short_digest(b"".join(sources).replace(b"\r\n", b"\n"))


def code_of(settings: Any) -> dict[str, str]:
    """The digest of each file or installed package whose kinds `settings` use."""
    code = {}
    for module in sorted({each.__module__ for each in custom_kinds(settings)}):
        if module in _FILES:
            label, _, source = _FILES[module][0]
            code[label] = short_digest(source)
        else:
            package = module.partition(".")[0]
            code[package] = _package_digest(package)
    return code


def pack(job: Any) -> bytes:
    """A pickle that carries the files of its kinds as this process ran them."""
    kinds: set[type] = set()

    class Noting(pickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            if isinstance(value, type):
                kinds.update(custom_kinds(value))
            return NotImplemented

    Noting(buffer := io.BytesIO()).dump(job)
    files = {_FILES[each.__module__][0] for each in kinds if each.__module__ in _FILES}
    packages = code_of([each for each in kinds if each.__module__ not in _FILES])
    return pickle.dumps((files, packages, buffer.getvalue()))


def run_packed(packed: bytes, around: Callable[[], Any] = nullcontext) -> Any:
    """On a worker: `work(task)` of a packed pair, under the sender's code or not at all."""
    files, packages, job = pickle.loads(packed)
    for name, digest in packages.items():
        try:
            found = _package_digest(name)
        except (Exception, SystemExit) as error:
            found = f"unusable ({locate_error(error, name) or error})"
        if found != digest:
            raise UserError(
                f"The code of {name} is {found} on a worker and {digest} in this run. Install the"
                " same one on every machine, and restart the workers."
            )
    for file in files:
        _run(*file)
    try:
        work, task = pickle.loads(job)
        with around():  # entered once the job has imported its libraries
            return work(task)
    except (Exception, SystemExit) as error:
        if located := in_user_code(error):  # no traceback survives the way back
            raise UserError(located) from None
        raise
