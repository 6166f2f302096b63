"""Sending one message through apprise, to those targets of a URL that have not taken it yet."""

import logging
from collections.abc import Callable
from typing import Any

# Pushover and PagerDuty take 1,024 characters, and apprise does not know every service's limit.
_LONGEST_MESSAGE = 1000


class Dispatch:
    """One message on its way to a URL, which may name several services, channels or people.

    `compose` gives the title and the body, in so many characters together.
    """

    def __init__(self, url: str, compose: Callable[[int], tuple[str, str]], is_well: bool) -> None:
        self._url, self._compose, self._is_well = url, compose, is_well
        #: By the service's place in the URL.
        self._finished: set[int] = set()
        self._targets_served: set[tuple[int, str]] = set()

    @property
    def has_reached_any(self) -> bool:
        return bool(self._finished or self._targets_served)

    def attempt(self) -> bool:
        """Returns whether every target has the message now."""
        from apprise import Apprise, AppriseAsset

        # Its warnings quote the addresses that it requests, which hold tokens.
        logging.getLogger("urllib3").setLevel(logging.CRITICAL)
        try:
            # Either setting would move the call to a pool, whose threads hold up the exit.
            asset = AppriseAsset(async_mode=False, service_timeout=0)
            services = list(Apprise(self._url, asset))
            for place, service in enumerate(services):
                if place not in self._finished and self._send(place, service, asset):
                    self._finished.add(place)
        except Exception:
            return False
        return 0 < len(services) == len(self._finished)

    def _send(self, place: int, service: Any, asset: Any) -> bool:
        from apprise import Apprise, NotifyFormat, NotifyType, OverflowMode

        room = _LONGEST_MESSAGE
        if service.overflow_mode != OverflowMode.SPLIT:
            # apprise cuts what still exceeds a limit: a title, or a body turned into HTML.
            service.overflow_mode = OverflowMode.TRUNCATE
            room = min(room, service.body_maxlen)
        self._skip_served_targets(place, service)
        title, body = self._compose(room)
        kind = NotifyType.SUCCESS if self._is_well else NotifyType.FAILURE
        return bool(Apprise(service, asset).notify(body, title, kind, NotifyFormat.TEXT))

    def _skip_served_targets(self, place: int, service: Any) -> None:
        """A service asks `is_delivered` before each target, but apprise forgets between calls."""
        earlier = frozenset(self._targets_served)
        own_answer, own_mark = service.is_delivered, service.mark_delivered

        def is_delivered(key: Any, per_message: bool = False) -> bool:
            return (place, repr(key)) in earlier or bool(own_answer(key, per_message))

        def mark_delivered(key: Any, per_message: bool = False) -> None:
            own_mark(key, per_message)
            # apprise also marks icons, and with a bare object the pieces of a split message.
            if not per_message and type(key) is not object:
                self._targets_served.add((place, repr(key)))

        service.is_delivered, service.mark_delivered = is_delivered, mark_delivered
