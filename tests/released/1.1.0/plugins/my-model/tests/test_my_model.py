import pytest
from tailcast.testing import checks_for

from tailcast_my_model import MyModel


@pytest.mark.parametrize("check", checks_for(MyModel), ids=str)
def test_conforms(check):
    check()
