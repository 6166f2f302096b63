import pytest

from support.web_service import KEY, NOW, web_service


@pytest.fixture
def server(monkeypatch):
    """A `web_service`, with the keys that the pollers need in the environment."""
    for variable in ("EIA_API_KEY", "AGSI_API_KEY", "ENTSOE_API_KEY"):
        monkeypatch.setenv(variable, KEY)
    for variable in ("FRED_API_KEY", "OPEN_METEO_API_KEY"):
        monkeypatch.delenv(variable, raising=False)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.setattr("tailcast_feeds._polling.Poller.now", lambda _: NOW)
    with web_service() as running:
        yield running
