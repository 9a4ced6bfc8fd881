"""Opening the small text files that come with the data."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager

from schemas.errors import InputError, Unreadable
from schemas.notices import Notices
from worker.files.source import open_bytes, text_lines


@contextmanager
def opened(path: str, encoding: str | None, notices: Notices) -> Iterator[Iterator[str]]:
    """The file's lines. Whatever is wrong with it comes out as an InputError that names it."""
    try:
        with open_bytes(path) as (head, stream):
            yield text_lines(head, stream, encoding, notices)
    except (InputError, Unreadable, UnicodeError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
