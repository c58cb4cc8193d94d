import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hydromodel.declaration.cascade import Reach, arrival_shares, prior_arrivals


def test_a_whole_delay_shifts_the_periods():
    assert arrival_shares([1, 1, 1], 2) == [[], [], [(1, 1)]]
    assert arrival_shares([0.1] * 5, 0.3)[4] == [(2, 0.1)]


def test_a_fractional_delay_is_split_between_unequal_periods():
    # Releases over 0–1, 1–4 and 4–6 h arrive over 1.5–2.5, 2.5–5.5 and 5.5–7.5 h.
    assert arrival_shares([1, 3, 2], 1.5) == [[], [(1, 1), (2, 1.5)], [(2, 1.5), (3, 0.5)]]


def test_earlier_releases_arrive_oldest_first():
    # Half of the hour at 20 is still on its way, and all of the hour at 30.
    assert prior_arrivals([1, 3], Reach("A", "B", "discharge", 1.5, (10, 20, 30))) == [25, 15]
    assert prior_arrivals([1, 3], Reach("A", "B", "discharge", 1.5, 8.0)) == [8, 4]


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.lists(st.floats(0.05, 12), min_size=1, max_size=12), st.floats(0, 30))
def test_a_steady_river_arrives_steadily(hours, delay):
    earlier = prior_arrivals(hours, Reach("A", "B", "discharge", delay, 1.0))
    shares = arrival_shares(hours, delay)
    assert [e + sum(h for _, h in s) for e, s in zip(earlier, shares, strict=True)] == pytest.approx(hours)
    for period, length in enumerate(hours, start=1):
        assert sum(h for share in shares for sent, h in share if sent == period) <= length * (1 + 1e-9)
