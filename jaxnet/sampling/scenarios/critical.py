"""Which rows are likely to hold the risk, judged by their columns alone, before any cut is known."""

from typing import NamedTuple

import numpy as np

from jaxnet.network.problem import Floats, Integers, Problem
from jaxnet.network.scenario_set import TRACE

_MOST_CELLS = 2**22  # rows times kinds of weather, or times columns, that are ranked: a third of a second
_WEATHER_RATIO, _WEIGHT_RATIO = 2.5, 8  # the most by which a row of a class differs from its first
_FIRST_WEATHERS = 4  # harshest rows that come before the columns' extremes


class CriticalScenarios(NamedTuple):
    extremes: Integers  # the rows with the least margin, in all and in each worst weather, and each column's worst
    extremity: Floats  # [rows], falling as 1 / rank in each respect, so that ten rows or a thousand get a like share


def critical_scenarios(problem: Problem) -> CriticalScenarios:
    year, graph = problem.year, problem.graph
    assert year is not None
    into_sink = (graph.head[year.arcs] == graph.sink) & (graph.tail[year.arcs] != graph.source)
    is_load, most = np.bincount(year.column, into_sink, year.columns.shape[1]) > 0, _MOST_CELLS // len(year) + 1
    margins = year.columns @ np.bincount(year.column, year.factor * ~into_sink, len(is_load))
    heaviest = np.lexsort((-year.shares, margins))
    in_weather = [heaviest[harshness[year.weather[heaviest]].argmax()] for harshness in year.harshness.T[:most]]
    harshest = _distinct([*in_weather[:1], heaviest[0], *in_weather[1:]])

    lows, highs, columns = year.columns.argmin(axis=0), year.columns.argmax(axis=0), np.arange(len(is_load))
    is_varied = year.columns[lows, columns] < year.columns[highs, columns]
    rows = [
        *harshest[:_FIRST_WEATHERS],
        *lows[-1:][is_varied[-1:]],
        *[year.shares.argmax()] * bool(np.ptp(year.shares)),
    ]
    rows += [*highs[is_varied & is_load], *harshest, *lows[is_varied & ~is_load]]

    eases = [year.columns[:, each] * (-1 if is_load[each] else 1) for each in np.flatnonzero(is_varied)[:most]]
    eases += [-harshness[year.weather] for harshness in year.harshness.T[:most]]
    extremity, by_rank = np.zeros(len(year)), 1 / np.arange(1, len(year) + 1)
    extremity[heaviest] = by_rank
    for ease in eases:
        extremity[heaviest[np.argsort(ease[heaviest], kind="stable")]] += by_rank / len(eases)
    return CriticalScenarios(_distinct(rows), extremity)


def _distinct(rows: list[np.integer]) -> Integers:
    return np.array(list(dict.fromkeys(map(int, rows))))


def scenario_classes(problem: Problem, attention: Floats, most: int) -> list[Integers]:
    """At `most` so many sets of rows, each of which can be sampled by weight with none of its kinds being lost.

    The rows of a class are alike in weather, and in their weight beside the `attention` [rows] that they call for.
    Each new class starts from the row that is least like any so far, so a lone storm is among the first to get one.
    """
    year = problem.year
    assert year is not None
    usual = np.average(year.harshness.clip(-40, 40), axis=0, weights=np.bincount(year.weather, year.shares))
    kinds = np.argsort(-np.ptp(year.harshness, axis=0))[: _MOST_CELLS // len(year) + 1]
    storms = np.maximum(year.harshness[:, kinds].clip(-40, 40) - usual[kinds], 0) / np.log(_WEATHER_RATIO)
    lightness = np.log(attention / np.maximum(year.shares, TRACE)) / np.log(_WEIGHT_RATIO)
    distances, nearest = np.full(len(year), np.inf), np.zeros(len(year), np.int64)
    centre = int(lightness.argmin())
    for place in range(most):
        by_weather = abs(storms - storms[year.weather[centre]]).max(axis=1, initial=0)[year.weather]
        own = np.maximum(by_weather, abs(lightness - lightness[centre]))
        nearest[own < distances], distances = place, np.minimum(own, distances)
        if distances[centre := int(distances.argmax())] <= 1:
            break
    return [np.flatnonzero(nearest == place) for place in np.unique(nearest)]
