"""The conformance checks that `tailcast check` runs, for use in a plugin's own tests.

With pytest, make a test of each check:

    @pytest.mark.parametrize("check", checks_for(MyModel), ids=str)
    def test_conforms(check):
        check()
"""

from tailcast.testing._checks import Check, checks_for

__all__ = ["Check", "checks_for"]
