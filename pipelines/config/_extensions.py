"""A user's own Python files, and the kinds that settings may name because of them."""

import json
from contextlib import AbstractContextManager, suppress
from pathlib import Path

from pydantic import Field

from pipelines.errors import UserError
from pipelines.user_code import kinds_in_file, short_digest
from riskmodels.numerics import Spec, kind_scope


class ExtensionsConfig(Spec):
    """Python files of your own. Tailrace runs them, so name only files that you trust."""

    kinds: tuple[str, ...] = Field((), max_length=100)
    """Files that register [distributions, models or objectives](contributing.md)."""
    assets: tuple[str, ...] = Field((), max_length=100)
    """Files of [Dagster assets](lineage.md#your-own-assets) that follow ours."""

    def kind_scope(self, root: Path | None) -> AbstractContextManager[object]:
        if root is None:
            return kind_scope(stand_ins=bool(self.kinds))
        labels = {(root / label).resolve(): label for label in self.kinds}.values()
        return kind_scope(cls for label in labels for cls in kinds_in_file(root, label))


def stored_kinds(root: Path, settings: str) -> AbstractContextManager[object]:
    """For the `settings` of a computation: each file that is unchanged since, or stand-ins."""
    classes = []
    for label, digest in json.loads(settings).get("code", {}).items():
        with suppress(OSError, UserError):
            if short_digest((root / label).read_bytes()) == digest:
                classes += kinds_in_file(root, label)
    return kind_scope(classes, stand_ins=True)
