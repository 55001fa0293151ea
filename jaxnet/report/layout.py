"""Where a drawing puts each node. Distances on the page follow distances in the graph, and nothing is random."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

Points = NDArray[np.float64]
Indices = NDArray[np.int64]

_PIVOTS = 40  # more no longer change the picture
_PIVOT_WORK = 1_000_000  # pivots times spots: a third of a second
_MOST_REFINED = 1_200  # refining holds the distance between every two spots
_REFINING_CELLS = 20_000_000  # rounds times pairs of spots: a third of a second
_HUB_NEIGHBOURS = 7  # fewer leave no knot
_STUB_LENGTH = 0.65  # of an arc's length, so that a unit sits close to its bus


def hubs(count: int, ends: Indices, terminals: list[int]) -> list[int]:
    """The `terminals` that join much of the network, as a power system's supply does, and pull it into a knot."""
    links = _links(count, ends, np.ones(len(ends)))
    degrees = np.diff(links.indptr)
    found = [node for node in terminals if degrees[node] >= max(_HUB_NEIGHBOURS, 2 * links.nnz / count)]
    inner = np.setdiff1d(np.arange(count), found)
    return found if found and csgraph.connected_components(links[inner][:, inner])[0] <= 1 + len(inner) // 10 else []


def untangled(count: int, ends: Indices, hubs: list[int]) -> tuple[Indices, Indices]:
    """The node [spots] that each spot on the page stands for, and the spots [arcs, 2] at the `ends` of each arc.

    A hub gets a spot for each of its arcs. Any other node has one spot.
    """
    inner = np.setdiff1d(np.arange(count), hubs)
    at_hub, spots = np.isin(ends, hubs), np.searchsorted(inner, ends)
    spots[at_hub] = len(inner) + np.arange(at_hub.sum())
    return np.concatenate([inner, ends[at_hub]]), spots


def stubs(nodes: Indices, ends: Indices) -> NDArray[np.bool_]:
    """The arcs [arcs] that end at a hub."""
    return np.bincount(nodes)[nodes[ends]].max(axis=1) > 1


def positions(nodes: Indices, ends: Indices, source: int | None, sink: int | None) -> Points:
    """Points [spots, 2] for what `untangled` returns: about 1 apart along an arc, and the source left of the sink."""
    points = _embedded(_links(len(nodes), ends, np.where(stubs(nodes, ends), _STUB_LENGTH, 1)))
    start, finish = (np.flatnonzero(nodes == terminal) for terminal in (source, sink))
    if len(start) == len(finish) == 1:
        across = points[finish[0]] - points[start[0]]
    else:
        across = np.linalg.eigh(np.cov(points.T, bias=True))[1][:, -1]
    turned = (points @ [1, 1j]) * np.exp(-1j * np.angle(across @ [1, 1j]))
    return np.stack([turned.real, turned.imag], axis=1)


def _links(count: int, ends: Indices, lengths: Points) -> sparse.csr_matrix:
    pairs, first = np.unique(np.sort(ends) @ [count, 1], return_index=True)
    links = sparse.csr_matrix((lengths[first], np.divmod(pairs, count)), shape=(count, count))
    return links + links.T


def _embedded(links: sparse.csr_matrix) -> Points:
    count = links.shape[0]
    if count < 3:
        return np.eye(count, 2, -1)
    points = _scaled_from_pivots(links)
    # A small turn of a spiral parts the nodes that have the same neighbours.
    turns = np.arange(count) * 2.39996
    points += 0.2 * np.stack([np.cos(turns), np.sin(turns)], axis=1)
    return _relaxed(points, _finite(_distances(links, None))) if count <= _MOST_REFINED else points


def _distances(links: sparse.csr_matrix, start: int | None) -> Points:
    return csgraph.dijkstra(links, indices=start)


def _finite(distances: Points) -> Points:
    """Pieces that nothing joins lie a little farther apart than anything else."""
    return np.minimum(distances, distances[np.isfinite(distances)].max() + 1)


def _scaled_from_pivots(links: sparse.csr_matrix) -> Points:
    """Classical scaling of the distances to a few nodes that are far apart (pivot MDS)."""
    rows, count = [_distances(links, 0)], links.shape[0]
    nearest = rows[0]
    while len(rows) < min(_PIVOTS, count, max(4, _PIVOT_WORK // count)):
        rows.append(_distances(links, int(nearest.argmax())))
        nearest = np.minimum(nearest, rows[-1])
    distances = _finite(np.array(rows).T)
    centred = distances**2 - (distances**2).mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    directions, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    points = directions[:, :2] * np.sqrt(sizes[:2])
    return points * distances.max() / np.ptp(points, axis=0).max()


def _relaxed(points: Points, distances: Points) -> Points:
    """Stress majorisation: each node moves toward where the others, the near ones most, would have it."""
    weights = np.divide(1, distances**2, out=np.zeros_like(distances), where=distances > 0)
    weights /= weights.sum(axis=1, keepdims=True)
    wanted = weights * distances
    for _ in range(min(400, _REFINING_CELLS // distances.size)):
        apart = np.sqrt(sum((each[:, None] - each) ** 2 for each in points.T))
        pushes = wanted / np.maximum(apart, 1e-6)
        moved = (weights - pushes) @ points + pushes.sum(axis=1, keepdims=True) * points
        points = 0.2 * points + 0.8 * moved
    return points
