from lollipy_nearest_facilities import NearestFacilities

from lollipy.testing import check


def test_agrees_with_dijkstra():
    check(NearestFacilities, facilities=[0, 1, 2, "depot"], k=2, histories=8)
