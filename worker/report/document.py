"""The report's file: the page, its data and the plotting library in one."""

import html
import os
import tempfile
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from string import Template

from worker.errors import Failure, UsageError
from worker.report.content import content, encode
from worker.report.recording import Recording

MOST_BYTES = 9_500_000
_SCRIPTS = ("words.js", "lines.js", "movement.js", "coverage.js", "charts.js", "touch.js", "page.js")


def check_path(path: str, *inputs: str | None) -> None:
    """Raise UsageError if the report could not be written there, or would replace one of `inputs`. Changes nothing."""
    target = Path(path)
    if target.suffix.lower() not in (".html", ".htm"):
        raise UsageError(f'--report needs a name that ends in .html, not "{path}"')
    try:
        if target.exists():
            if not target.is_file():
                raise UsageError(f"cannot write the report {path}: it is not a file")
            if any(name and os.path.exists(name) and target.samefile(name) for name in inputs):
                raise UsageError(f"the report {path} would replace its own input: choose another name")
            target.open("a").close()
        else:
            tempfile.TemporaryFile(dir=target.parent).close()
    except OSError as error:
        raise UsageError(f"cannot write the report {path}: {error.strerror}") from error


def write(path: str | Path, title: str, recordings: Mapping[str, Recording]) -> None:
    """Write the page, once the recordings are complete. Raises Failure."""
    from plotly.offline import get_plotlyjs

    parts = {
        "title": html.escape(title),
        "style": _source("style.css"),
        "library": get_plotlyjs(),
        "script": "\n".join(map(_source, _SCRIPTS)),
    }
    data = content(title, recordings, MOST_BYTES - sum(len(part.encode(errors="replace")) for part in parts.values()))
    page = Template(_source("index.html")).substitute(parts, data=encode(data))
    try:
        Path(path).write_text(page, encoding="utf-8", errors="replace")
    except OSError as error:
        raise Failure(f"cannot write the report {path}: {error.strerror}") from error


def _source(name: str) -> str:
    return files("worker.report").joinpath("page", name).read_text(encoding="utf-8")
