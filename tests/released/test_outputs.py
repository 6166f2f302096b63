"""The service and the commands still put out every released key, route, field and column."""

import pytest

from support.released import lost, outputs, pinned

SERVICE, FILES = pinned("service"), pinned("files")


@pytest.fixture(scope="module")
def service_today(tmp_path_factory):
    return outputs.of_service(tmp_path_factory.mktemp("released") / "service")


@pytest.fixture(scope="module")
def files_today(tmp_path_factory):
    return outputs.of_files(tmp_path_factory.mktemp("released") / "files")


@pytest.mark.parametrize("surface", SERVICE)
def test_the_service_keeps(surface, service_today):
    assert not lost(SERVICE[surface], service_today[surface])


@pytest.mark.parametrize("surface", FILES)
def test_results_on_files_keep(surface, files_today):
    assert not lost(FILES[surface], files_today[surface])


@pytest.mark.parametrize(
    ("today", "compatible"),
    [
        ({"a": {"b": "text", "new": 1}, "columns": ["x", "new", "y"], "more": 2}, True),
        ({"a": {}, "columns": ["x", "y"]}, False),
        ({"a": {"b": "number"}, "columns": ["x", "y"]}, False),
        ({"a": {"b": "text"}, "columns": ["x"]}, False),
        ({"a": {"b": "text"}, "columns": ["y", "x"]}, False),
    ],
)
def test_the_comparison_allows_only_additions(today, compatible):
    assert (not lost({"a": {"b": "text"}, "columns": ["x", "y"]}, today)) == compatible
