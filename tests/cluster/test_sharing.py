from hypothesis import given
from hypothesis import strategies as st

from cluster.sharing import Claim, fair_shares


def shares(cores, wants):
    claims = {bytes([rank]): Claim(wanted, held=0) for rank, wanted in enumerate(wants)}
    by_key = fair_shares(cores, claims)
    return [by_key[key] for key in claims]


def test_what_a_modest_sweep_leaves_goes_to_the_others():
    assert shares(10, [100, 2, 100]) == [4, 2, 4]


def test_last_core_goes_to_the_oldest_sweep_however_much_each_wants():
    assert shares(1, [9, 3]) == shares(1, [3, 9]) == [1, 0]


@given(st.integers(0, 50), st.lists(st.integers(0, 60), min_size=1, max_size=6))
def test_no_core_idles_and_no_hungry_sweep_has_two_fewer_than_another(cores, wants):
    given_out = shares(cores, wants)
    assert sum(given_out) == min(cores, sum(wants))
    for share, wanted in zip(given_out, wants, strict=True):
        assert share == wanted or max(given_out) - 1 <= share < wanted
