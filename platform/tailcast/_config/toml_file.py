"""Reading a TOML file, with `${NAME}` replaced from the environment."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any

from tailcast._base.errors import TailcastError

_LARGEST_FILE = 16 << 20


def read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            content = file.read(_LARGEST_FILE + 1)
        if len(content) > _LARGEST_FILE:
            raise TailcastError(f"a config may have at most {_LARGEST_FILE >> 20} MB")
        wide = content[:2] in (b"\xff\xfe", b"\xfe\xff")
        return tomllib.loads(content.decode("utf-16" if wide else "utf-8-sig"))
    except OSError as error:
        raise TailcastError(str(error.strerror)) from None
    except UnicodeDecodeError:
        raise TailcastError("it is not UTF-8 text: save it as that") from None
    except tomllib.TOMLDecodeError as error:
        raise TailcastError(f"it is not valid TOML: {error}") from None
    except RecursionError:
        raise TailcastError("it is nested too deeply") from None


def with_environment(value: Any, depth: int = 0) -> Any:
    """`value` with each `${NAME}` in its strings replaced by that environment variable."""
    if depth > 16:
        raise TailcastError("it is nested too deeply")
    if isinstance(value, dict):
        return {key: with_environment(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list):
        return [with_environment(item, depth + 1) for item in value]
    return re.sub(r"\$\{(\w+)\}", _variable, value) if isinstance(value, str) else value


def references_in(value: Any) -> dict[str, str]:
    """Each string of `value` that has a `${NAME}`, by what `with_environment` makes of it."""
    if isinstance(value, dict | list):
        items = value.values() if isinstance(value, dict) else value
        return {text: written for item in items for text, written in references_in(item).items()}
    is_reference = isinstance(value, str) and with_environment(value) != value
    return {with_environment(value): value} if is_reference else {}


def _variable(reference: re.Match[str]) -> str:
    if reference[1] not in os.environ:
        raise TailcastError(f"it uses {reference[0]}, which is not set in the environment")
    return os.environ[reference[1]]
