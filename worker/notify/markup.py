"""Names that stay text, and links that stay links, in a service that reads mentions and markup.

No escape works everywhere: Teams shows or drops a backslash according to the device, Apprise escapes no title, and it
takes Discord and Mattermost for plain text. So a sign that could act gives way to its full-width twin, which cannot.
"""

import re
from collections.abc import Callable
from typing import NamedTuple
from urllib.parse import quote

_FULL_WIDTH = 0xFEE0  # from a sign of ASCII to its twin among Unicode's full-width forms

# The last character of a match is replaced. What plants write, such as "P-101.bearing_temp #2 (m3/h)", does not match.
_ACTIVE = re.compile(
    r"""
      [@<>\[\]]                   # mentions, tags and links
    | [*~`|\\$]                   # emphasis, code, spoilers, escapes and formulas
    | (?<![^\W_])_ | _(?![^\W_])  # emphasis, unless inside a word
    | \#(?!\d)                    # headings, channels and hashtags
    | &(?=\#?\w+;)                # HTML's entities
    | \{(?=\{)                    # Teams' date functions
    | \((?=(?:met|rol|chn|emj|spl|ins|font)\))  # KOOK's mentions and tags
    | :(?=//|[a-z0-9_+-]+(?::|$)) # addresses, and emoji, whose second colon may be the one after the name
    | ^(?:[-+]|\d+[.)])(?=\s)     # lists
    | ^/                          # commands
    """,
    re.VERBOSE,
)


def inert(text: str) -> str:
    """One line, which can mention nobody and holds no markup."""
    return _ACTIVE.sub(lambda match: match[0][:-1] + chr(ord(match[0][-1]) + _FULL_WIDTH), text.lstrip())


def _markdown_link(address: str) -> str:
    return f"[Open the board]({quote(address, safe=':/?#&=%@+,;')})"


class Markup(NamedTuple):
    """How a service is given the words that hold names from the data, and the board's address."""

    text: Callable[[str], str]
    link: Callable[[str], str]


VERBATIM = Markup(str, str)
CHAT = Markup(inert, str)
MARKDOWN = Markup(inert, _markdown_link)
