"""Every released Python name still exists, and still takes the calls that it took."""

import pytest

from support.released import each_pinned, lost
from support.released.python_api import describe, takes_the_same_calls


@pytest.fixture(scope="module")
def today():
    return describe()


def breaks(released, today, name):
    if isinstance(released, dict) and isinstance(today, dict):
        # A method may stop being abstract, but none may become so.
        added = set(today["(abstract)"].split()) - set(released["(abstract)"].split())
        found = [f"{name}.{method} has become abstract" for method in added]
        for member in released.keys() - {"(abstract)"}:
            found += breaks(released[member], today.get(member), f"{name}.{member}")
        return found
    are_signatures = all(isinstance(one, str) and one.endswith(")") for one in (released, today))
    if are_signatures and takes_the_same_calls(released, today):
        return []
    return lost(released, today, name)


@pytest.mark.parametrize(("release", "name", "released"), each_pinned("python"))
def test_name_is_kept(release, name, released, today):
    assert not breaks(released, today.get(name), name)


@pytest.mark.parametrize(
    ("signature", "compatible"),
    [
        ("(a, b=1, *, c=2)", True),
        ("(a, b=1, d=0, *, c=2, e=None)", True),
        ("(a=0, b=1, c=2)", True),
        ("(a, b=1)", False),
        ("(x, b=1, *, c=2)", False),
        ("(a, d=0, b=1, *, c=2)", False),
        ("(a, *, b=1, c=2)", False),
        ("(a, /, b=1, *, c=2)", False),
        ("(a, b=3, *, c=2)", False),
        ("(a, b, *, c=2)", False),
        ("(a, b=1, *, c=2, d)", False),
    ],
)
def test_the_comparison_allows_only_additions(signature, compatible):
    assert takes_the_same_calls("(a, b=1, *, c=2)", signature) == compatible
