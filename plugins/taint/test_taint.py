from lollipy_taint import Taint

from lollipy.testing import check


def test_hops_follow_random_transfers():
    check(Taint, flagged=[1, "a"], histories=12)
    check(Taint, flagged=[1], k=1, kind="cash", min_amount=5, window="20s", histories=4)
