"""On PYTHONPATH, this keeps a Python process to loopback, and records each attempt to leave it."""

import os
import sys

_LOOPBACK = ("127.0.0.1", "::1", "localhost")


def _audit(event, arguments):
    if event in ("socket.bind", "socket.connect", "socket.sendto"):
        host = arguments[1][0] if isinstance(arguments[1], tuple) else "localhost"  # or a file
    elif event in ("socket.getaddrinfo", "socket.gethostbyname"):
        host = arguments[0] or "localhost"
    else:
        return
    if host not in _LOOPBACK:
        with open(os.environ["BEYOND_LOOPBACK"], "a") as record:  # noqa: PTH123
            print(event, repr(host), *sys.orig_argv[1:4], file=record)
        raise PermissionError(f"{host!r} is not loopback")


sys.addaudithook(_audit)
