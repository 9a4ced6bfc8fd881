"""The examples in docs/formats.md."""

import json
import re
import tomllib
from dataclasses import dataclass, field
from pathlib import Path

PAGE = (Path(__file__).parents[2] / "docs" / "formats.md").read_text(encoding="utf-8")


@dataclass
class Example:
    title: str
    settings: dict = field(default_factory=dict)
    avro_schema: dict | None = None
    record: bytes = b""
    reads_as: str = ""


def examples():
    for section in PAGE.split("\n## ")[1:]:
        example = Example(section.partition("\n")[0])
        for language, text in re.findall(r"```(\w+)\n(.*?)```", section, re.DOTALL):
            if language == "toml":
                example.settings = tomllib.loads(text)
            elif language == "avro":
                example.avro_schema = json.loads(text)
            elif language == "text":
                example.reads_as = text
                yield example
                example = Example(example.title)
            elif language != "console":
                example.record = bytes.fromhex(text) if language == "hex" else text.encode()


EXAMPLES = list(examples())
