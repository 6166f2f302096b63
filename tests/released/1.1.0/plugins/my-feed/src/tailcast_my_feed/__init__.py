from collections.abc import Iterator
from datetime import date, timedelta
from typing import Annotated

import numpy as np
from msgspec import Meta
from tailcast.plugin import Feed, Intake, Observation, Options, hookimpl

TAILCAST_API = 1


class MyFeedOptions(Options, frozen=True):
    series: Annotated[str, Meta(description="The name of the series")] = "simulated"
    every: Annotated[float, Meta(gt=0, description="Seconds between looks")] = 60.0


class MyFeed(Feed):
    """Simulated daily prices up to today. Put a real source into `fetch`."""

    name = "my-feed"
    options: MyFeedOptions

    def run(self, intake: Intake) -> None:
        # After an error the service calls `run` again, so the store says where to resume.
        while not intake.stopping.is_set():
            newest = intake.newest(self.options.series) or date.min
            if fresh := [one for one in self.fetch() if one.date > newest]:
                intake.submit(fresh)
            intake.stopping.wait(self.options.every)

    def fetch(self) -> Iterator[Observation]:
        rng, day, price = np.random.default_rng(0), date(2024, 1, 1), 25.0
        while day <= date.today():
            yield Observation(self.options.series, day, round(price, 3))
            day, price = day + timedelta(1), price * float(rng.lognormal(0, 0.02))


@hookimpl
def tailcast_feeds() -> list[type[Feed]]:
    return [MyFeed]
