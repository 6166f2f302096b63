"""The config's tables [http], [intake], [monitoring], [notify], [retention] and [workers]."""

import ipaddress
import logging
import re
from typing import Annotated

from msgspec import Meta

from tailcast._base.errors import TailcastError
from tailcast._contracts.component import Options

_SHORTEST_TOKEN = 8
_Seconds = Annotated[float, Meta(gt=0, le=1e6)]


class HttpSettings(Options, frozen=True):
    bind: str = "127.0.0.1:8080"
    token: str | None = None
    allow_insecure: bool = False
    units: dict[str, Annotated[str, Meta(max_length=40)]] = {}
    """For the dashboard, by the name of a series or a pattern such as `NG*`."""

    def __post_init__(self) -> None:
        if self.token is not None and len(self.token) < _SHORTEST_TOKEN:
            raise TailcastError(f"the http token needs at least {_SHORTEST_TOKEN} characters")
        if not (is_loopback(self.address()[0]) or self.token or self.allow_insecure):
            raise TailcastError(
                f"{self.bind} is open to other machines: set `token` under [http], "
                "or `allow_insecure = true`"
            )

    def address(self) -> tuple[str, int]:
        found = re.fullmatch(r"\[?([\w.:-]+?)\]?:(\d{1,5})", self.bind, re.ASCII)
        if not found or int(found[2]) > 65_535:
            raise TailcastError(
                f"the http key 'bind' must be like 127.0.0.1:8080, not {self.bind!r}"
            )
        return found[1], int(found[2])


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


class MonitoringSettings(Options, frozen=True):
    overdue_hours: Annotated[float, Meta(ge=-240)] = 36.0
    """From midnight UTC at the start of the date whose price is awaited."""
    silence_hours: Annotated[float, Meta(gt=0)] = 120.0
    behind_seconds: _Seconds = 10.0
    stuck_seconds: _Seconds = 45.0


class NotifySettings(Options, frozen=True):
    urls: Annotated[tuple[str, ...], Meta(max_length=20)] = ()
    delay_seconds: Annotated[float, Meta(ge=0, le=1e6)] = 5.0
    interval_seconds: _Seconds = 300.0

    def __post_init__(self) -> None:
        for number, url in enumerate(self.urls, 1):
            from apprise import Apprise

            # Its log quotes the URLs, and masks only the secrets that it can recognise.
            logging.getLogger("apprise").setLevel(logging.CRITICAL + 1)
            if not Apprise().add(url):
                raise TailcastError(
                    f"notify URL number {number} is not one that apprise takes, "
                    "such as slack://TOKEN or json://HOST/PATH"
                )


class RetentionSettings(Options, frozen=True):
    days: Annotated[int, Meta(ge=1, le=100_000)] | None = None


class IntakeSettings(Options, frozen=True):
    upload_timeout: _Seconds = 300.0


class WorkerSettings(Options, frozen=True):
    count: Annotated[int, Meta(ge=1, le=1024)] | None = None
    scheduler: str | None = None
    fit_timeout: _Seconds = 1800.0
    step_timeout: _Seconds = 30.0
    memory_mb: Annotated[float, Meta(ge=100)] = 4096.0
