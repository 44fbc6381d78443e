"""Optional dependencies."""

from importlib.util import find_spec

from pipelines.errors import UserError


def require_extra(module: str, extra: str, purpose: str) -> None:
    """Raise unless `module` is installed. The hint names a path: Tailrace is not on PyPI."""
    if find_spec(module) is None:
        raise UserError(
            f"{purpose} needs an extra that is not installed. In a checkout of Tailrace, run:"
            f' pip install ".[{extra}]"'
        )
