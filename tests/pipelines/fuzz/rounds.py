"""Seeded rounds of a fuzz test. `TAILRACE_FUZZ=20 pytest -s` runs twenty times as many."""

import os
import random
import warnings
from collections import Counter

from pipelines.errors import UserError

_LONGEST_MESSAGE = 1500


def fuzz(trial, rounds, folder):
    """Count the outcomes of `trial(rng, folder)`: its own verdict, or a refusal. Else it fails."""
    outcomes, failures = Counter(), []
    for seed in range(round(rounds * float(os.environ.get("TAILRACE_FUZZ", 1)))):
        (own := folder / str(seed)).mkdir()
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error")
                outcomes[trial(random.Random(seed), own) or "right"] += 1
        except UserError as error:
            outcomes["refused"] += 1
            if not 20 < len(str(error)) < _LONGEST_MESSAGE:
                failures.append(f"{seed}: a message of {len(str(error))} characters")
        except KeyboardInterrupt:
            raise
        except BaseException as error:  # a panic in Rust is no Exception
            failures.append(f"{seed}: {error!r}".split("\\n")[0][:200])
    print(trial.__name__, dict(outcomes))
    assert not failures, "\n".join([f"{len(failures)} seeds in {folder}", *failures[:40]])
    return outcomes


def scrambled(rng, data):
    """Bytes with a few changed, lost, repeated or cut off."""
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 8])):
        at, size = rng.randrange(len(data) + 1), rng.choice([1, 1, 2, 20])
        match rng.randrange(9):
            case 0:
                del data[at : at + size]
            case 1:
                data[at:at] = data[at : at + size] * rng.choice([1, 300])
            case 2:
                del data[at:]
            case 3 | 4 | 5:
                data[at : at + 1] = rng.choice(b'",;\t\n\r\0 .-=[]{}#%e9\\').to_bytes()
            case _:
                data[at : at + size] = rng.randbytes(size)
    return bytes(data)
