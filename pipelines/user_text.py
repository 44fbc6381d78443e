"""Names and cells as the user wrote them, made fit for a path or a message."""

import hashlib
import re


def folder_name(name: str) -> str:
    """The name if it is plain. Any other is made safe, and unique even where case is ignored."""
    if re.fullmatch(r"[a-z0-9_-]{1,64}", name):
        return name
    digest = hashlib.sha256(name.encode()).hexdigest()[:8]
    return f"{re.sub(r'[^A-Za-z0-9_-]', '_', name)[:64]}~{digest}"


def shortened(text: str, most: int = 900) -> str:
    """Without its middle if it is long, and with no character that could steer a terminal."""
    if len(text) > most:
        text = f"{text[: most // 2]} ... {text[-most // 2 :]}"
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)
