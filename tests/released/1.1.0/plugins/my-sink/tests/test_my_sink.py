import pytest
from tailcast.testing import checks_for

from tailcast_my_sink import MySink


@pytest.mark.parametrize("check", checks_for(MySink), ids=str)
def test_conforms(check):
    check()
