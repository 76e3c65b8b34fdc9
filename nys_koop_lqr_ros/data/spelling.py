"""The form in which a typed name is compared with a channel's."""

import re
import unicodedata


def normalize_name(name: str) -> str:
    """Return a name as it is compared: without letter case, outer slash or odd spacing."""
    plain = unicodedata.normalize("NFKC", name).casefold().strip().lstrip("/")
    return re.sub(r"[\s_]+", "_", plain)
