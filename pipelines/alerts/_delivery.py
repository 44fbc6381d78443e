"""What the channels share. A library's or a server's own words may quote a secret, so none pass."""

import os
import socket
import ssl

TIMEOUT_SECONDS = 10


class DeliveryError(Exception):
    """Its message is safe to show."""

    def __init__(
        self, why: str, *, only_this: bool = False, is_final: bool = False, wait: float = 0.0
    ) -> None:
        super().__init__(why)
        self.only_this = only_this
        """Whether the next alert may fare better."""
        self.is_final = is_final
        """Whether another try would be of no use, or deliver it twice."""
        self.wait = wait
        """The seconds for which the server asked to be left alone."""


def secret(variable: str) -> str:
    if not (value := os.environ.get(variable)):
        raise DeliveryError(f"the environment variable {variable} is not set")
    return value


def cause(error: object) -> str:
    match error:
        case ssl.SSLCertVerificationError():
            return "the server's certificate is not trusted"
        case ssl.SSLError():
            return "the encrypted connection failed"
        case TimeoutError():
            return f"no answer in {TIMEOUT_SECONDS} seconds"
        case socket.gaierror():
            return "the server's name is unknown"
        case OSError(errno=int(number)):
            return os.strerror(number).lower()
    return f"the exchange failed ({type(error).__name__})"
