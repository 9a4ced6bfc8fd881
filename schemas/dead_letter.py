"""A dead letter: the record's own key and bytes, with its origin and the reason in headers."""

from collections.abc import Sequence

# Together these stay under Kafka's default of 1 MB; a refused dead letter would stop the worker at every start.
VALUE_BYTES = 900_000
KEY_BYTES = 10_000
HEADER_BYTES = 10_000
REASON_CHARACTERS = 1000

Headers = Sequence[tuple[str, bytes]]


def encode(
    key: bytes | None, value: bytes | None, headers: Headers, origin: tuple[str, int, int], reason: str
) -> tuple[bytes | None, bytes | None, Headers]:
    """The key, value and headers to send. `origin` is the topic, partition and offset."""
    heavy = sum(len(name.encode()) + len(data or b"") + 10 for name, data in headers) > HEADER_BYTES
    cut = heavy or len(key or b"") > KEY_BYTES or len(value or b"") > VALUE_BYTES
    notes = dict(zip(("topic", "partition", "offset"), origin, strict=True))
    notes |= {"reason": reason[:REASON_CHARACTERS], "truncated": str(cut).lower()}
    ours = [(f"shiftwatch.{name}", str(note).encode(errors="backslashreplace")) for name, note in notes.items()]
    return key and key[:KEY_BYTES], value and value[:VALUE_BYTES], [*(() if heavy else headers), *ours]
