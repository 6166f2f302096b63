import pytest
from tailcast.testing import checks_for

from tailcast_my_scorer import MyScorer


@pytest.mark.parametrize("check", checks_for(MyScorer), ids=str)
def test_conforms(check):
    check()
