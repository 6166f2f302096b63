"""The shapes of JSON documents and of tables, without their values."""

import pandas as pd

JSON_TYPES = {str: "text", bool: "boolean", int: "whole number", float: "number"}


def fields(*documents):
    """Map the path of each field in these JSON documents to its type, leaving nulls out."""
    found = {}

    def visit(value, path):
        if isinstance(value, dict):
            for key, item in value.items():
                visit(item, f"{path}.{key}" if path else key)
        elif isinstance(value, list):
            found.setdefault(path, "list")
            for item in value:
                visit(item, f"{path}[]")
        elif value is not None:
            found[path] = JSON_TYPES[type(value)]

    for document in documents:
        visit(document, "")
    return found


def columns(folder):
    return {path.name: list(pd.read_csv(path, nrows=0)) for path in sorted(folder.glob("*.csv"))}
