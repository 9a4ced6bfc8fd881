"""The published JSON Schemas."""

import json
from importlib.resources import files

from jsonschema import Draft202012Validator


def validate(kind, document):
    schema = json.loads(files("schemas").joinpath(f"{kind}.schema.json").read_text())
    Draft202012Validator.check_schema(schema)
    Draft202012Validator(schema).validate(document)
