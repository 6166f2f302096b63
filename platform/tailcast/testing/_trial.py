"""The names under which the sink checks import `_setup`."""

from tailcast.testing._setup import CheckFailedError, require
from tailcast.testing._setup import CheckSetup as Trial

__all__ = ["CheckFailedError", "Trial", "require"]
