"""The service and the commands still put out every released key, route, field and column."""

import pytest

from support.released import RECORDS, RELEASES, each_pinned, files, lost, service


@pytest.fixture(scope="module")
def service_today(tmp_path_factory):
    """By release, today's service on that release's config."""
    folder = tmp_path_factory.mktemp("released")
    return {
        release: service.describe(RECORDS / release / "every-key.toml", folder / release)
        for release in RELEASES
    }


@pytest.fixture(scope="module")
def files_today(tmp_path_factory):
    return files.describe(tmp_path_factory.mktemp("released") / "files")


def with_scores_sorted(operations):
    """An export has the scores in the order in which they first came, which jobs race for."""
    names = operations["export"]["scores.csv"]
    head, tail = names[: names.index("actual") + 1], [n for n in names if n in ("period", "first")]
    ordered = [*head, *sorted(set(names) - {*head, *tail}), *tail]
    return operations | {"export": operations["export"] | {"scores.csv": ordered}}


@pytest.mark.parametrize(("release", "surface", "released"), each_pinned("service"))
def test_the_service_keeps(release, surface, released, service_today):
    today = service_today[release][surface]
    if surface == "operations":
        released, today = map(with_scores_sorted, (released, today))
    assert not lost(released, today)


@pytest.mark.parametrize(("release", "surface", "released"), each_pinned("files"))
def test_results_on_files_keep(release, surface, released, files_today):
    assert not lost(released, files_today[surface])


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
