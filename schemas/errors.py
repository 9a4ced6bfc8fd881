"""The three ways in which input fails, each of which the caller treats differently."""


class Unreadable(ValueError):
    """This record or value will never be readable. The message is the reason."""


class Unavailable(Exception):
    """An outside service failed, so the same record may be readable later."""


class InputError(ValueError):
    """A file cannot be read. The message names the place, the value and the fix."""


def quote(value: object) -> str:
    """A value from outside, short and printable enough for a message."""
    if isinstance(value, dict | list):
        return "an object" if isinstance(value, dict) else "a list"
    text = repr(value[:60] if isinstance(value, str | bytes) else value)
    return text if len(text) <= 60 else text[:57] + "..."
