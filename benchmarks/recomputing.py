"""Each algorithm solved from scratch on a CSR matrix: by SciPy where it is fast, else by compiled loops."""

import heapq

import numba
import numpy as np
from lollipy_algorithms.references import random_walk, unweighted
from scipy.sparse import csgraph, csr_matrix


def shortest_paths(matrix, sources):
    return csgraph.dijkstra(matrix, indices=sources, min_only=True, return_predecessors=True)[0]


def bfs(matrix, source):
    return _hops(*csgraph.breadth_first_order(matrix, source))


def widest_path(matrix, source):
    return _widths(matrix.indptr, matrix.indices, matrix.data, source)


def cc(matrix):
    return csgraph.connected_components(matrix, connection="weak")[1]


def scc(matrix):
    return csgraph.connected_components(matrix, connection="strong")[1]


def spanning_forest(matrix):
    return csgraph.minimum_spanning_tree(matrix).sum()


def pagerank(matrix, tolerance=1e-3, use_weights=False, sources=slice(None)):
    jumps = np.zeros(matrix.shape[0])
    jumps[sources] = 1
    return random_walk(matrix if use_weights else unweighted(matrix), jumps / jumps.sum(), 0.85, tolerance)


def triangles(matrix):
    return _triangles(*_links(matrix))


def colouring(matrix):
    return _greedy_colours(*_links(matrix))


def kcore(matrix):
    return _cores(*_links(matrix))


def earliest_arrival(src, dst, takes, leaves, vertices, source):
    """Grouping the trips by their tails for Dijkstra's algorithm is quicker than sorting them by time."""
    return _arrivals(*_by_tail(src, dst, leaves, leaves + takes, vertices), source)


def hops_within(src, dst, vertices, sources, limit):
    matrix = csr_matrix((np.ones(len(src)), (src, dst)), (vertices,) * 2)
    return csgraph.dijkstra(matrix, indices=sources, min_only=True, limit=limit)


def _links(matrix):
    pattern = csr_matrix((np.ones(matrix.nnz, bool), matrix.indices, matrix.indptr), matrix.shape)
    links = pattern + pattern.T
    return links.indptr, links.indices


@numba.njit
def _hops(order, predecessors):
    hops = np.full(len(predecessors), np.inf)
    hops[order[0]] = 0
    for vertex in order[1:]:
        hops[vertex] = hops[predecessors[vertex]] + 1
    return hops


@numba.njit
def _widths(starts, heads, weights, source):
    widths, heap = np.zeros(len(starts) - 1), [(-np.inf, source)]
    widths[source] = np.inf
    while heap:
        negated, tail = heapq.heappop(heap)
        if -negated == widths[tail]:
            for edge in range(starts[tail], starts[tail + 1]):
                width, head = min(-negated, weights[edge]), np.int64(heads[edge])
                if width > widths[head]:
                    widths[head] = width
                    heapq.heappush(heap, (-width, head))
    return widths


@numba.njit
def _by_tail(src, dst, leaves, arrives, vertices):
    starts = np.cumsum(np.bincount(src, minlength=vertices + 1))
    trips = np.empty((len(src), 3))
    for row, tail in enumerate(src):
        starts[tail] -= 1
        trip = trips[starts[tail]]
        trip[0], trip[1], trip[2] = leaves[row], arrives[row], dst[row]
    return starts, trips


@numba.njit
def _arrivals(starts, trips, source):
    arrivals, heap = np.full(len(starts) - 1, np.inf), [(0.0, source)]
    arrivals[source] = 0.0
    while heap:
        time, tail = heapq.heappop(heap)
        if time == arrivals[tail]:
            for trip in range(starts[tail], starts[tail + 1]):
                head = int(trips[trip, 2])
                if trips[trip, 0] >= time and trips[trip, 1] < arrivals[head]:
                    arrivals[head] = trips[trip, 1]
                    heapq.heappush(heap, (trips[trip, 1], head))
    return arrivals


@numba.njit
def _triangles(starts, neighbours):
    """Keep each link at its end of lower degree, and meet each triangle once, from its lowest corner."""
    size, degrees = len(starts) - 1, np.diff(starts)
    upward, ends = np.empty_like(neighbours), np.zeros_like(starts)
    for vertex in range(size):
        ends[vertex + 1] = ends[vertex]
        for other in neighbours[starts[vertex] : starts[vertex + 1]]:
            if (degrees[vertex], vertex) < (degrees[other], np.int64(other)):
                upward[ends[vertex + 1]] = other
                ends[vertex + 1] += 1
    counts, marked_by = np.zeros(size, np.int64), np.full(size, -1, np.int32)
    for first in range(size):
        marked_by[upward[ends[first] : ends[first + 1]]] = first
        for middle in upward[ends[first] : ends[first + 1]]:
            for last in upward[ends[middle] : ends[middle + 1]]:
                if marked_by[last] == first:
                    counts[first] += 1
                    counts[middle] += 1
                    counts[last] += 1
    return counts


@numba.njit
def _greedy_colours(starts, neighbours):
    size = len(starts) - 1
    colours, barred_for = np.full(size, size, np.int32), np.full(size + 1, -1, np.int32)
    for vertex in range(size):
        for other in neighbours[starts[vertex] : starts[vertex + 1]]:
            barred_for[colours[other]] = vertex
        colours[vertex] = 0
        while barred_for[colours[vertex]] == vertex:
            colours[vertex] += 1
    return colours


@numba.njit
def _cores(starts, neighbours):
    """Peel in linear time, with the vertices sorted by their remaining degree. There must be no self-loop."""
    cores = np.diff(starts)
    firsts = np.cumsum(np.bincount(cores))  # ends for now: filling from the back makes them the starts
    order, places = np.empty_like(cores), np.empty_like(cores)
    for vertex, degree in enumerate(cores):
        firsts[degree] -= 1
        order[firsts[degree]], places[vertex] = vertex, firsts[degree]
    for place in range(len(order)):
        vertex = order[place]
        for other in neighbours[starts[vertex] : starts[vertex + 1]]:
            degree = cores[other]
            if degree > cores[vertex]:
                front, first = firsts[degree], order[firsts[degree]]
                order[front], order[places[other]] = other, first
                places[first], places[other] = places[other], front
                firsts[degree] += 1
                cores[other] -= 1
    return cores
