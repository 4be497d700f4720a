"""The schemas of the messages: open as they are published, or closed for what the agent sends."""

import functools
import json

import jsonschema

from .agent import ROOT


def _closed(schema):
    """Every object with listed properties allows no others, and `examples` are the only values."""
    if not isinstance(schema, dict):
        return schema
    schema = dict(schema)
    for key in ("properties", "definitions"):
        if key in schema:
            schema[key] = {name: _closed(each) for name, each in schema[key].items()}
    if "properties" in schema or "additionalProperties" in schema:
        schema["additionalProperties"] = _closed(schema.get("additionalProperties", False))
    if "examples" in schema:
        schema["enum"] = schema["examples"]
    return schema


@functools.cache
def validator(name, strict=True):
    schema = json.loads((ROOT / f"schemas/{name}.schema.json").read_text())
    kind = jsonschema.validators.validator_for(schema)
    kind.check_schema(schema)
    if strict:
        # Each type of event has fields of its own, which the schema does not list.
        schema = _closed(schema) | ({"additionalProperties": True} if name == "event" else {})
    return kind(schema)
