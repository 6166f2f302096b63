"""In a worker: unpacking the forecasts that a turn reads, and packing its new documents."""

from collections.abc import Iterator

from tailcast._contracts.documents import decode_forecast
from tailcast._engine import documents
from tailcast._engine.as_published import Terms
from tailcast._engine.marginal import Marginal
from tailcast._engine.publishing import NewDocument, PublishedForecast
from tailcast._store import records


class _StoredForecast(PublishedForecast):
    """One that comes from a record. A turn usually reads one horizon, and not its whole JSON."""

    parts: records.Parts
    _terms: Terms | None = None

    @property
    def content(self) -> bytes:
        return self.parts.json()

    def terms(self) -> Terms:
        self._terms = self._terms or Terms.of(decode_forecast(self.parts.outline(0)[0]))
        return self._terms

    def marginals(self, horizon: int) -> list[Marginal]:
        outline, quantiles = self.parts.outline(horizon)
        document = decode_forecast(outline)
        self._terms = self._terms or Terms.of(document)
        entries = [e for e in (*document.forecasts, *document.combinations) if e.horizon == horizon]
        if any(bytes(entry.quantiles) != b"[]" for entry in entries):  # They are stored as text.
            return super().marginals(horizon)
        pairs = zip(entries, quantiles, strict=False)
        return [documents.marginal_of(entry, own.copy(), document) for entry, own in pairs]


class TurnRecords:
    """`stored` is from `Archive.published_forecasts`, so each one's content is still a record."""

    def __init__(self, stored: dict[int, PublishedForecast]) -> None:
        self._forecasts: dict[int, records.Parts] = {}
        self.published: dict[int, PublishedForecast] = {}
        """The same forecasts, as a turn takes them."""
        for origin, forecast in stored.items():
            assert isinstance(forecast.content, bytes)
            own = self.published[origin] = _StoredForecast(*forecast)
            own.parts = self._forecasts[origin] = records.parts_of(forecast.content)

    def with_records(self, new: list[NewDocument]) -> Iterator[NewDocument]:
        """The turn's documents, each with the record that is to be stored."""
        for kind, sequence, origin, body, _ in new:
            if kind == "score":
                record = records.pack_score(body, self._forecasts.get(origin))
            else:
                record, parts = records.pack_arrays(kind, body)
                if kind == "forecast":
                    self._forecasts[origin] = parts
            yield NewDocument(kind, sequence, origin, body, record)
