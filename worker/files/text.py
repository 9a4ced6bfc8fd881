"""Bytes to text, for files saved by any editor, spreadsheet or historian."""

import codecs

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN = "shiftwatch.western"


def _as_western(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_WESTERN, _as_western)


def codec_for(head: bytes, encoding: str | None = None) -> tuple[str, str]:
    """The encoding and error handler for a file that starts with `head`. A byte-order mark outranks `encoding`.

    Bytes that are not UTF-8 are read one by one as Windows-1252, since the first may come deep into a file.
    """
    marked = next((name for mark, name in _MARKS if head.startswith(mark)), None)
    if marked is None and encoding:
        return encoding, "strict"
    if marked is None:
        even, odd = head[0:400:2], head[1:400:2]
        if odd.count(0) > len(odd) / 2 > even.count(0):
            marked = "utf-16-le"
        elif even.count(0) > len(even) / 2 > odd.count(0):
            marked = "utf-16-be"
    return (marked or "utf-8", _WESTERN) if marked in (None, "utf-8-sig") else (marked, "replace")


def decode_text(data: bytes) -> str:
    """The text of a whole file in UTF-8, UTF-16, UTF-32 or Windows-1252, without its byte-order mark."""
    return data.decode(*codec_for(data))
