"""A DuckDB file as bytes: three headers, then blocks that each begin with a checksum.

DuckDB checks a block only when a query needs it, and opens a file that has lost its end.
"""

import hashlib
import struct
from pathlib import Path

_HEADER_BYTES = 4096
_FIRST_BLOCK = 3 * _HEADER_BYTES
_BLOCK_BYTES = 262_144
_CHECKSUM_SEED, _CHECKSUM_FACTOR = 5381, 0xBF58476D1CE4E5B9


def is_duckdb(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(12)[8:] == b"DUCK"


def identity(path: Path) -> str:
    """A digest of the headers and checksums. It is quick, and survives copying."""
    with path.open("rb", buffering=0) as file:
        digest = hashlib.sha256(file.read(_FIRST_BLOCK))
        for offset in range(_FIRST_BLOCK, path.stat().st_size, _BLOCK_BYTES):
            file.seek(offset)
            digest.update(file.read(8))
    return digest.hexdigest()


def are_blocks_sound(path: Path) -> bool:
    """Whether all are there and match their checksums. One that does not may be out of use."""
    import numpy as np

    def is_sound(block: bytes, size: int) -> bool:
        if len(block) < size:
            return False
        words = np.frombuffer(block, "<u8")
        checksum = np.bitwise_xor.reduce(words[1:] * np.uint64(_CHECKSUM_FACTOR))
        return int(checksum) ^ _CHECKSUM_SEED == int(words[0])

    with path.open("rb") as file:
        headers = [file.read(_HEADER_BYTES) for _ in range(3)]
        if not all(is_sound(header, _HEADER_BYTES) for header in headers):
            return False
        # The last two take turns. Each gives its checkpoint's number, and later its block count.
        _, n_blocks = max(struct.unpack_from("<8xQ16xQ", header) for header in headers[1:])
        return all(is_sound(file.read(_BLOCK_BYTES), _BLOCK_BYTES) for _ in range(n_blocks))
