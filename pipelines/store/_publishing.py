"""Replacing the snapshot, but only by a sound file that has all of its history."""

import filecmp
import hashlib
import json
import shutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from pipelines.errors import UserError
from pipelines.paths import Paths
from pipelines.store._files import back_up, log_of, replacing
from pipelines.store._health import check_whole, open_file
from pipelines.store._snapshot import open_snapshot
from pipelines.store._store import Store

_RECEIPT = "published.json"


def publish(paths: Paths, say: Callable[[str], None]) -> None:
    """Copy the working file, which is closed and has no log, if the snapshot differs from it."""
    if paths.snapshot.exists():
        if _are_equal(paths):
            return
        published = _read_receipt(paths).get("sha256")
        is_ours = _digest(paths.snapshot) == published or check_descent(paths)
        if not is_ours or log_of(paths.snapshot).exists():
            backup = back_up(paths, paths.snapshot, "edited")
            has = "has" if published else "may have"
            say(f"Another program {has} written to {paths.snapshot}. Its version is now {backup}.")
    with replacing(paths.snapshot) as draft:
        shutil.copyfile(paths.database, draft)
        check_whole(paths, paths.database, copy=draft)
        log_of(paths.snapshot).unlink(missing_ok=True)  # readers would replay it on the new file
    _write_receipt(paths)


def are_as_published(paths: Paths) -> bool:
    """Whether both files are, to the byte, the one that was last checked and published."""
    if not (paths.snapshot.exists() and paths.database.exists() and _are_equal(paths)):
        return False
    return _digest(paths.snapshot) == _read_receipt(paths).get("sha256")


def check_descent(paths: Paths) -> bool:
    """Raise unless the working file goes on from the snapshot. False if that was edited since."""
    receipt = _read_receipt(paths)
    is_published = _digest(paths.snapshot) == receipt.get("sha256")
    if _are_equal(paths):
        if not is_published:
            _write_receipt(paths)
        return True
    with open_file(paths, paths.database, read_only=True) as store:
        ours = _runs(store)
    last_published = receipt.get("last_run")
    if is_published and last_published in [None, *ours]:
        return True
    with open_snapshot(paths) as store:
        theirs = _runs(store)
    if set(theirs) - set(ours):
        state = "has runs that the working file lacks, so it is newer or from elsewhere"
    elif theirs != ours and last_published not in theirs:
        state = "is older than the last one published, as if restored from a backup"
    else:
        return False
    raise UserError(
        f"{paths.snapshot} {state}. Both files were left as they are. To go on from it, move"
        f" {paths.database} away. To go on from the working file, move {paths.snapshot.name} away."
    )


def _are_equal(paths: Paths) -> bool:
    filecmp.clear_cache()  # which trusts sizes and times
    return filecmp.cmp(paths.snapshot, paths.database, shallow=False)


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _runs(store: Store) -> list[str]:
    return [run_id for (run_id,) in store.rows("SELECT run_id FROM store.runs ORDER BY started_at")]


def _read_receipt(paths: Paths) -> dict[str, str | None]:
    with suppress(FileNotFoundError, ValueError, TypeError):
        return dict(json.loads((paths.state / _RECEIPT).read_bytes()))
    return {}


def _write_receipt(paths: Paths) -> None:
    """Note what the snapshot is, at a moment when the working file equals it."""
    with open_snapshot(paths) as store:
        runs = _runs(store)
    receipt = {"sha256": _digest(paths.database), "last_run": runs[-1] if runs else None}
    with replacing(paths.state / _RECEIPT) as draft:
        draft.write_text(json.dumps(receipt), encoding="utf-8")
