"""Files of last trading days, as desks keep them."""

import pytest

from tailcast import TailcastError
from tailcast.calendars import roll_rule


@pytest.mark.parametrize(
    "content",
    [
        "month,date\n2024-02,2024-01-30\n2024-03,2024-02-28\n",
        "contract;delivery;expiry\nG;01.02.2024;30.01.2024\nH;01.03.2024;28.02.2024\n",
        '"Jan 30, 2024"\n"Feb 28, 2024"\n',
        "01/30/2024\n02/28/2024\n",
        "date\n45321\n45350\n",
    ],
)
def test_expiries_in_any_column_and_usual_form(tmp_path, content):
    (path := tmp_path / "expiries.csv").write_text(content)
    assert roll_rule(str(path)).expiries.astype(str).tolist() == ["2024-01-30", "2024-02-28"]


def test_an_unclear_order_of_day_and_month_is_refused(tmp_path):
    (path := tmp_path / "expiries.csv").write_text("03/04/2024\n03/05/2024\n")
    with pytest.raises(TailcastError, match="order of day and month"):
        roll_rule(str(path))
