"""From a path to its sheets. The first bytes tell the format, since suffixes often lie."""

import bz2
import gzip
import io
import lzma
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePath, PurePosixPath
from typing import IO, Any

import pyarrow as pa

from pipelines.config import FileConfig
from pipelines.errors import UserError
from pipelines.ingest._cells.limits import (
    MAX_BYTES,
    MAX_FILES,
    MAX_WORKBOOK_BYTES,
    check_count,
    check_size,
)
from pipelines.ingest._cells.sheet import Sheet
from pipelines.ingest._cells.text import Opener, text_sheet
from pipelines.ingest._cells.typed import check_extent, duckdb_sheet, parquet_sheet, workbook_sheets
from pipelines.text import shortened

_UNPACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}
_DAMAGE = (
    *(OSError, EOFError, UnicodeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile),
    *(NotImplementedError, pa.ArrowException),  # the first is how zipfile meets a garbled header
)
_MAX_DEPTH = 2
_SUFFIXES = re.compile(
    r"( \(\d+\))?(\.(csv|tsv|tab|txt|dat|prn|xls[xmb]?|ods|parquet|pq))?( \(\d+\))?"
    r"(\.(gz|zip|bz2|xz))?$",
    re.I,
)
_STRAY = re.compile(
    r"(\.|~\$).*|.*~|thumbs\.db|desktop\.ini|icon\r|.*:zone\.identifier"
    r"|(readme|licen[cs]e|notes|sources)(\.txt)?"
    r"|.*\.(tmp|temp|part|partial|crdownload|download|bak|swp|lock|wal|log|lnk|url"
    r"|md|rst|pdf|docx?|rtf|png|jpe?g|gif|svg|py|ipynb|sh|bat|toml)",
    re.I,
)


def is_stray(path: PurePath) -> bool:
    """Whether a file is a lock, a half-finished download, a document or the system's own."""
    return bool(_STRAY.fullmatch(path.name)) or "__MACOSX" in path.parts


def check_file_size(path: Path, label: str) -> None:
    """A database may hold much else, so only the table that is read from it is limited."""
    if not _is_database(path):
        check_size(label, path.stat().st_size, MAX_BYTES)


def _is_database(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(12)[8:] == b"DUCK"


@contextmanager
def open_sheets(path: Path, label: str, settings: FileConfig) -> Iterator[list[Sheet]]:
    """One for most files, and one for each member of an archive or sheet of a workbook."""
    try:
        with ExitStack() as stack:
            check_file_size(path, label)
            if _is_database(path):
                yield [duckdb_sheet(path, label, settings)]
            else:
                unpacking = _Unpacking(settings, stack)
                yield unpacking.sheets(lambda: path.open("rb"), label, path.name, 0)
    except UserError as error:  # it may quote a cell of any length
        raise UserError(shortened(str(error))) from None
    except FileNotFoundError:
        raise UserError(f"There is no file {label}. Create it, or correct its name.") from None
    except PermissionError:
        raise UserError(
            f"{label} may not be read. Close any program that holds it, or change its permissions."
        ) from None
    except _DAMAGE as error:
        raise UserError(
            f"{label} is damaged or incomplete: {shortened(str(error))}. Download or save it again."
        ) from None


@dataclass
class _Unpacking:
    settings: FileConfig
    stack: ExitStack
    unpacked: int = 0
    """Bytes so far, since the limit is for all that one file holds."""

    def sheets(self, opener: Opener, label: str, file_name: str, depth: int) -> list[Sheet]:
        with opener() as stream:
            start = stream.read(8)
        name = unicodedata.normalize("NFC", _SUFFIXES.sub("", file_name, count=1)) or file_name
        if depth > _MAX_DEPTH:
            raise UserError(f"{label} is an archive within archives. Unpack it.")
        for mark, unpack in _UNPACKERS.items():
            if start.startswith(mark):

                def unpacked(unpack: Any = unpack) -> IO[bytes]:
                    return unpack(self.stack.enter_context(opener()))

                with unpacked() as stream:
                    while block := stream.read(1 << 22):
                        self._count(label, len(block))
                return self.sheets(unpacked, label, file_name, depth + 1)
        if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            return self._archive(self._seekable(opener, depth), label, name, depth)
        if start.startswith(b"\xd0\xcf\x11\xe0"):
            stream = self._seekable(opener, depth)
            check_size(label, stream.seek(0, io.SEEK_END), MAX_WORKBOOK_BYTES)
            stream.seek(0)
            return workbook_sheets(stream, label, name, self.settings)
        if start.startswith(b"PAR1"):
            return [parquet_sheet(self._seekable(opener, depth), label, name)]
        return [text_sheet(opener, label, name, self.settings)]

    def _count(self, label: str, size: int) -> None:
        self.unpacked += size
        check_size(label, self.unpacked, MAX_BYTES, unpacked=True)

    def _seekable(self, opener: Opener, depth: int) -> IO[bytes]:
        stream = self.stack.enter_context(opener())
        return io.BytesIO(stream.read()) if depth else stream

    def _archive(self, stream: IO[bytes], label: str, name: str, depth: int) -> list[Sheet]:
        archive = self.stack.enter_context(zipfile.ZipFile(stream))
        check_count(label, len(archive.infolist()), MAX_FILES, "files")
        size = sum(member.file_size for member in archive.infolist())
        self._count(label, size)
        for member in archive.infolist():
            if member.flag_bits & 1 and not is_stray(PurePosixPath(member.filename)):
                raise UserError(f"{label} cannot be unpacked without its password. Unpack it.")
        if {"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(archive.namelist()):
            check_size(label, size, MAX_WORKBOOK_BYTES, unpacked=True)
            if member_name := archive.testzip():  # the workbook reader stops short of the checksums
                raise zipfile.BadZipFile(f"{member_name} fails its checksum")
            check_extent(archive, label)
            stream.seek(0)
            return workbook_sheets(stream, label, name, self.settings)
        sheets = []
        for member in sorted(archive.infolist(), key=lambda member: member.filename):
            path = PurePosixPath(member.filename)
            if member.file_size and not is_stray(path):
                try:
                    archive.open(member).close()
                except RuntimeError as error:  # a rare method of compression
                    raise UserError(f"{label} cannot be unpacked: {error}. Unpack it.") from None
                opener = partial(archive.open, member)
                sheets += self.sheets(opener, f"{label}/{path}", path.name, depth + 1)
        if not sheets:
            raise UserError(f"{label} is an archive with no table in it. Remove it.")
        return sheets
