from lollipy_independent_set import IndependentSet

from lollipy.testing import check


def test_the_set_is_independent_and_maximal():
    check(IndependentSet)
