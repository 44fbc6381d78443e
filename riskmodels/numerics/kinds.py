"""The registry of distributions, models and objectives. Ours and a user's join it alike.

A base class names its `_role`, and may refuse a subclass in `_check_kind`.
"""

import importlib
import inspect
import sys
import traceback
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from typing import Any, TypeVar

from pydantic import BaseModel

from riskmodels.numerics.results import InputError

ENTRY_POINT_GROUP = "tailrace.kinds"

Class = TypeVar("Class", bound=type)


@dataclass(frozen=True)
class _Scope:
    classes: list[type]
    stand_ins: bool


_REGISTERED: list[type] = []
_SCOPE: ContextVar[_Scope | None] = ContextVar("kind_scope", default=None)
# The modules that have registered a custom kind, each with the import that last did so.
_IMPORTS: dict[str, object] = {}


def register(cls: Class) -> Class:
    """Make a `Distribution`, `Model` or `Rule` known by its `kind`, wherever settings name one.

    A kind that another class has taken is refused. The same class may be defined again, as when a
    notebook's cell is run twice or a module is reloaded.
    """
    if not (isinstance(cls, type) and hasattr(cls, "_role")):
        raise InputError(f"register takes a subclass of Distribution, Model or Rule, not {cls!r}.")
    name, scope = name_of(cls), _SCOPE.get()
    if not (isinstance(name, str) and name):
        example = ': Literal["mine"]' * issubclass(cls, BaseModel)
        raise InputError(f'{cls.__name__} needs a name, as in `kind{example} = "mine"`.')
    spec = getattr(sys.modules.get(cls.__module__), "__spec__", None)
    # A module is imported only once, so its kinds must outlast any scope.
    classes = scope.classes if scope and spec is None else _REGISTERED
    if not is_ours(cls):
        _check(cls)
        if _IMPORTS.get(cls.__module__, spec) is not spec:  # it is being reloaded
            classes[:] = [each for each in classes if each.__module__ != cls.__module__]
        _IMPORTS[cls.__module__] = spec
    if rival := kinds_of(cls, load=False).get(name):
        if (rival.__module__, rival.__qualname__) != (cls.__module__, cls.__qualname__):
            raise _taken(cls, rival)
        classes[:] = [each for each in classes if each is not rival]
    classes.append(cls)
    return cls


def _check(cls: Any) -> None:
    if inspect.isabstract(cls):
        public = sorted(each for each in cls.__abstractmethods__ if not each.startswith("_"))
        remedy = f"define {', '.join(public)}" if public else "derive from Rule"
        raise InputError(f"{cls.__name__} must {remedy}.")
    if check := getattr(cls, "_check_kind", None):
        check()


def _taken(cls: Any, rival: type) -> InputError:
    home = getattr(sys.modules.get(rival.__module__), "__file__", rival.__module__)
    return InputError(
        f'The {cls._role} "{name_of(cls)}" is already {rival.__name__} of'
        f" {'Tailrace' if is_ours(rival) else home}. Give {cls.__name__} a kind of its own."
    )


def name_of(cls: Any) -> Any:
    if issubclass(cls, BaseModel):
        return getattr(cls.model_fields.get("kind"), "default", None)
    return getattr(cls, "kind", None)


def _package(module: str | None) -> str:
    return str(module).partition(".")[0]


def is_ours(defined: Any) -> bool:
    """Whether a class or function belongs to this library."""
    return _package(defined.__module__) == "riskmodels"


def our_kinds(base: Any) -> dict[str, Any]:
    """By name, in the order in which they were defined."""
    return _by_name(base, filter(is_ours, _REGISTERED))


def kinds_of(base: Any, load: bool = True) -> dict[str, Any]:
    """Every kind in the role of `base`. Entry points are imported now, and no sooner."""
    if load:
        _import_entry_points()
    if (scope := _SCOPE.get()) is None:
        return _by_name(base, _REGISTERED)
    packages = {"riskmodels", *(_package(each.module) for each in _entry_points())}
    installed = [each for each in _REGISTERED if _package(each.__module__) in packages]
    return _by_name(base, installed + scope.classes)


def _by_name(base: Any, classes: Iterable[Any]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for cls in classes:
        if cls._role == base._role and found.setdefault(name_of(cls), cls) is not cls:
            raise _taken(cls, found[name_of(cls)])
    return found


@cache
def _entry_points() -> metadata.EntryPoints:
    return metadata.entry_points(group=ENTRY_POINT_GROUP)


def _import_entry_points() -> None:
    token = _SCOPE.set(None)  # a package may use its own kinds as it loads
    try:
        for entry in _entry_points():
            try:
                importlib.import_module(entry.module)
            except (Exception, SystemExit) as error:
                cause = locate_error(error, entry.module) or error
                raise InputError(f"The entry point {entry.name} is broken: {cause}") from error
    finally:
        _SCOPE.reset(token)


@contextmanager
def kind_scope(classes: Iterable[type] = (), *, stand_ins: bool = False) -> Iterator[list[type]]:
    """Inside, settings may name only our kinds, those of entry points, and `classes`.

    Kinds of code that is run inside, rather than imported, join the list that this yields and are
    unknown outside. With `stand_ins`, the settings of a kind that is missing or refuses them can
    be read, but not used.
    """
    scope = _Scope(list(classes), stand_ins)
    token = _SCOPE.set(scope)
    try:
        yield scope.classes
    finally:
        _SCOPE.reset(token)


def allows_stand_ins() -> bool:
    return (scope := _SCOPE.get()) is not None and scope.stand_ins


class BoundName(str):
    """A custom distribution's name with its class, so that a spec keeps what it was made with."""

    cls: type

    def __eq__(self, other: object) -> bool:
        return super().__eq__(other) is True and getattr(other, "cls", self.cls) is self.cls

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = str.__hash__


def custom_kinds(settings: Any) -> set[type]:
    """The kinds in `settings` that are not ours, however deeply nested, and their own bases."""
    if isinstance(settings, type):
        return {each for each in settings.__mro__ if hasattr(each, "_role") and not is_ours(each)}
    parts: Iterable[Any] = ()
    if isinstance(settings, BoundName):
        parts = [settings.cls]
    elif isinstance(settings, BaseModel):
        parts = [type(settings), *vars(settings).values()]
    elif isinstance(settings, Mapping):
        parts = settings.values()
    elif isinstance(settings, list | tuple):
        parts = settings
    return set().union(*map(custom_kinds, parts))


def locate_error(error: BaseException, *modules: str) -> str:
    """`error` with its file and line in the code of a custom kind or of `modules`, or else ""."""
    packages = set(map(_package, (*_IMPORTS, *modules)))
    places = [
        (frame.f_code.co_filename, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if _package(frame.f_globals.get("__name__", "")) in packages
    ]
    text = str(error)
    if isinstance(error, SyntaxError) and modules and error.lineno:
        places, text = [(error.filename or "", error.lineno)], error.msg
    if not isinstance(error, InputError):
        text = f"{type(error).__name__}: {text}".removesuffix(": ")
    return "{}, line {}: {}".format(*places[-1], text) if places else ""


def locate_method(method: Any) -> str:
    """Where it is defined, to blame it for what it returned."""
    code = getattr(inspect.unwrap(method), "__code__", None)
    return (
        f"{code.co_filename}, line {code.co_firstlineno}: {code.co_name}" if code else str(method)
    )
