"""Which rows are likely to hold the risk, judged by their columns alone, before any cut is known."""

from typing import NamedTuple

import numpy as np

from jaxnet.network.problem import Floats, Integers, Problem

_MOST_CELLS = 2**22  # rows times kinds of weather, or times columns, that are ranked: a third of a second
_FIRST_WEATHERS = 4  # harshest rows that come before the columns' extremes


class CriticalScenarios(NamedTuple):
    harshest: Integers  # the rows with the least margin, in all and in each worst weather
    extremes: Integers  # those, and the row in which each column is at its worst, the most telling first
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
    return CriticalScenarios(harshest, _distinct(rows), extremity)


def _distinct(rows: list[np.integer]) -> Integers:
    return np.array(list(dict.fromkeys(map(int, rows))))
