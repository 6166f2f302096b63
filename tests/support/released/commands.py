"""The commands with their arguments and flags, as `--help` lists them."""

import re

from support.harness import cli


def describe():
    """Map each command to its arguments by position and its flags by name."""
    top = _help()
    names = [row[0] for row in top if not row[0].startswith("--")]
    return {
        "tailcast": _parameters([row for row in top if row[0].startswith("--")]),
        **{f"tailcast {name}": _parameters(_help(name)) for name in names},
    }


def _help(*command):
    """The rows of the help's tables, each as a list of words."""
    wide_and_plain = {"COLUMNS": "400", "TERMINAL_WIDTH": "400", "TERM": "dumb"}
    text = cli(*command, "--help", env=wide_and_plain).stdout
    return [row.split() for row in re.findall(r"^│[ *]+(\S.*)│$", text, re.MULTILINE)]


def _parameters(rows):
    found, position = {}, 0
    for name, kind, *words in rows:
        if name.startswith("--"):
            about = {"takes": "nothing" if kind == "<bool>" else "a value"}
        else:
            position += 1
            about = {"takes": "several values" if "..." in name else "a value"}
            name = f"argument {position}"
        if default := re.search(r"\[default: (.*?)\]", " ".join(words)):
            about["default"] = default[1]
        if "|" in kind:
            about["choices"] = sorted(kind.split("|"))
        found[name] = about | {"required": "[required]" in words}
    return found
