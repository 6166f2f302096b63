"""In a worker: unpacking the forecasts that a turn reads, and packing its new documents."""

from tailcast._engine.publishing import NewDocument, PublishedForecast
from tailcast._store import records


class TurnRecords:
    """`stored` is from `Archive.published_forecasts`, so each one's content is still a record."""

    def __init__(self, stored: dict[int, PublishedForecast]) -> None:
        self._forecasts: dict[int, records.Parts] = {}
        self.published: dict[int, PublishedForecast] = {}
        """The same forecasts with their JSON, as `compute` takes them."""
        for origin, forecast in stored.items():
            assert isinstance(forecast.content, bytes)
            parts = self._forecasts[origin] = records.parts_of(forecast.content)
            self.published[origin] = forecast._replace(content=parts.json())

    def with_records(self, documents: list[NewDocument]) -> list[NewDocument]:
        """The turn's documents, each with the record that is to be stored."""
        packed = []
        for kind, sequence, origin, body, _ in documents:
            if kind == "score":
                record = records.pack_score(body, self._forecasts.get(origin))
            else:
                record, parts = records.pack_arrays(kind, body)
                if kind == "forecast":
                    self._forecasts[origin] = parts
            packed.append(NewDocument(kind, sequence, origin, body, record))
        return packed
