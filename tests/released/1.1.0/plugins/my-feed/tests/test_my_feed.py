import pytest
from tailcast.testing import checks_for

from tailcast_my_feed import MyFeed


@pytest.mark.parametrize("check", checks_for(MyFeed), ids=str)
def test_conforms(check):
    check()
