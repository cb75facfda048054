"""Start times as instruments and spreadsheets write them."""

from datetime import datetime

import numpy as np
import pytest

from msalign.io.tables.sheet_times import order_of_times

# They cross noon, midnight, a month and a year, and their ranks follow.
TIMES = [
    datetime(2024, 1, 2, 12, 5),
    datetime(2023, 12, 31, 23, 50),
    datetime(2024, 2, 1, 9, 0),
    datetime(2024, 1, 2, 0, 30),
    datetime(2024, 1, 2, 13, 0),
    datetime(2024, 1, 2, 9, 45),
]
RANKS = [4, 1, 6, 2, 5, 3]


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y-%m-%d %H:%M:%S.1234567+01:00",
        "%Y-%m-%d %I:%M:%S %p",
        "%Y/%m/%d %H:%M",
        "%Y%m%d_%H%M%S",
        "%Y%m%d%H%M%S",
        "%m/%d/%Y %I:%M:%S %p",
        "%m/%d/%y %H:%M",
        "%m/%d/%Y %I:%M:%S %p (UTC-05:00)",
        "%d/%m/%Y %H:%M",
        "%d.%m.%Y, %H:%M:%S",
        "%d.%m.%y %H:%M",
        "%d-%m-%Y %H:%M",
        "%d-%b-%y %H:%M:%S",
        "%d%b%Y %H:%M",
        "%A, %B %d, %Y %I:%M %p",
        "%a %b %d %H:%M:%S CET %Y",
        "%H:%M %d %B %Y",
    ],
)
def test_the_usual_forms_give_the_order(form):
    order = order_of_times([time.strftime(form) for time in TIMES])
    assert order.ranks.tolist() == RANKS and order.open_line is None


def test_a_spreadsheet_s_numbers_are_days():
    # 45292 is 1 January 2024.
    times = ["45292.75", "2024-01-01 17:00", "45292,8", "2024-01-01 19:00"]
    assert order_of_times(times).ranks.tolist() == [2, 1, 4, 3]


def test_a_date_and_a_time_of_day_add_up():
    dates = [f"{time:%Y-%m-%d} 00:00:00" for time in TIMES]
    for clocks in (
        [f"{time:%I:%M %p}" for time in TIMES],
        [f"{(time.hour + time.minute / 60) / 24:.5f}" for time in TIMES],
    ):
        assert order_of_times(dates, clocks).ranks.tolist() == RANKS


def test_an_offset_from_utc_counts_when_the_clocks_go_back():
    times = ["27.10.2024 02:10 +01:00", "27.10.2024 02:50 +02:00"]
    assert order_of_times(times).ranks.tolist() == [2, 1]


@pytest.mark.parametrize(
    "text", ["", "NA", "15.5", "8:30", "31/31/2024 8:00", "3 May", "1.3.2024 25:00"]
)
def test_other_texts_are_no_times(text):
    assert np.isnan(order_of_times(["2024-03-01 08:00", text]).ranks).tolist() == [False, True]


def test_only_the_cells_decide_between_day_and_month():
    times = ["1/2/2024 8:00", "2/1/2024 8:00"]
    assert order_of_times(times).is_ambiguous
    assert order_of_times([*times, "13/1/2024 8:00"]).ranks.tolist() == [3, 1, 2]
    assert order_of_times([*times, "1/13/2024 8:00"]).ranks.tolist() == [1, 3, 2]


def test_dates_that_a_spreadsheet_has_half_converted_are_not_trusted():
    # 11 to 13 March, of which an American spreadsheet has made 3 November and 3 December.
    assert order_of_times(["2024-11-03 08:00", "2024-12-03 08:00", "13/03/2024 08:00"]).is_ambiguous
