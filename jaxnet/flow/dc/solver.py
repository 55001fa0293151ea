"""The most load that a grid can serve under DC power flow, for a batch of states, on all of the host's cores."""

from contextlib import suppress
from functools import cached_property

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from scipy import sparse

from jaxnet.flow.dc import highs, kernel
from jaxnet.flow.dc.arrays import CRAMPED, FIRST, PROVEN, SECOND, UNPROVEN, Allowance, Circuitry, DcTape, Shed
from jaxnet.flow.dc.grid import DcGrid, DcSolution
from jaxnet.flow.dc.hub import is_starved, without_hub
from jaxnet.flow.dc.layout import DcBatch, DcLayout
from jaxnet.flow.dc.singular import refuse_singular
from jaxnet.flow.programs import program
from jaxnet.flow.shapes import padded, roomy, words_of
from jaxnet.flow.trial import host_devices
from jaxnet.network.problem import Floats, Integers
from jaxnet.tuning import tuning

# Measured on grids of 24 to 10,000 buses.
_WORK_PER_STEP, _WORK_PER_COLUMN, _WORK_PER_CHANGE = 0.0011, 0.0004, 0.03
_PASSES_A_STATE, _PASSES_A_PIVOT = 30, 12  # over the columns
_STATES_A_TAPE, _LEAST_CHANGES_A_TAPE = 2048, 2**15
_AXIS = "cores"
_WORD = np.dtype(np.float64)
Figures = tuple[Integers, Integers, Floats]
"""States, links and figures [listed]: what a load lacks, or another link's price."""


class DcSolver:
    """`spent` adds up nominal microseconds, `solved` the states, and `fallbacks` those of them that went to HiGHS.

    No state's answer depends on the others of its batch, or on the number of cores. It is right to a few billionths
    of the lesser of supply and demand. The kernel's loops are serial, so it runs on the CPU even beside a GPU.
    """

    def __init__(self, grid: DcGrid) -> None:
        refuse_singular(grid)
        self.grid = grid
        self._bypassed, self._feeder = without_hub(grid)
        self.solved, self.fallbacks = 0, 0
        self._work = np.zeros(3, np.int64)  # steps, columns and changes; integers add up alike however they are dealt
        self._mesh = Mesh(np.array(host_devices()), (_AXIS,))

    @property
    def spent(self) -> float:
        rates = _WORK_PER_STEP, _WORK_PER_COLUMN, _WORK_PER_CHANGE
        return float((self._work * rates).sum()) + self.fallbacks * highs.work(self.grid)

    def solve(self, starts: Integers, link: Integers, capacity: Floats) -> DcSolution:
        """Each state is the base with some `link` [changes] at another `capacity`, from its `starts` [states + 1].

        Of two changes to one link in a state, the later holds.
        """
        starts, link = np.asarray(starts, np.int64), np.asarray(link, np.int64)
        capacity, states = np.asarray(capacity, np.float64), len(starts) - 1
        served, verdicts = np.zeros(states), np.full(states, CRAMPED)
        listed: list[Figures] = [(link[:0], link[:0], capacity[:0])]
        for allowance in (FIRST, SECOND):
            chosen = np.flatnonzero(verdicts == CRAMPED)
            if len(chosen) and tuning().dc_kernel and self.layout:
                counts = np.diff(starts)[chosen]
                own_starts = np.append(0, np.cumsum(counts))
                own = np.repeat(starts[chosen] - own_starts[:-1], counts) + np.arange(own_starts[-1])
                batch = self.layout.batch(own_starts, link[own], capacity[own])
                served[chosen], verdicts[chosen], parts = self._played(self.layout, allowance, batch)
                listed += [(chosen[state], links, figures) for state, links, figures in parts]
        if self._feeder is not None:
            base = self.grid.capacities[self._feeder]
            verdicts[is_starved(self._feeder, base, starts, link, capacity, served)] = UNPROVEN
        rows, links, figures = map(np.concatenate, zip(*listed, strict=True))
        is_kept = verdicts[rows] == PROVEN
        listed = [(rows[is_kept], links[is_kept], figures[is_kept])]
        for state in np.flatnonzero(verdicts != PROVEN):
            capacities = self.grid.capacities.astype(np.float64)
            capacities[link[starts[state] : starts[state + 1]]] = capacity[starts[state] : starts[state + 1]]
            served[state], figures = highs.solved_by_highs(self.grid, capacities)
            links = np.flatnonzero(figures)
            listed.append((np.full(len(links), state), links, figures[links]))
            self.fallbacks += 1
        self.solved += states
        rows, links, figures = map(np.concatenate, zip(*listed, strict=True))
        is_load, shape = self.grid.is_load[links], (states, len(self.grid.tail))
        return DcSolution(
            served, *(sparse.csr_array((figures[own], (rows[own], links[own])), shape) for own in (~is_load, is_load))
        )

    @cached_property
    def layout(self) -> DcLayout | None:
        """None where only HiGHS can serve: the grid is ill-conditioned, or JAX offers no device with float64."""
        if self.grid.buses and host_devices()[0].platform != "tpu":
            with suppress(ArithmeticError):
                return DcLayout(self._bypassed)
        return None

    @cached_property
    def _arrays(self) -> Circuitry:
        assert self.layout
        with words_of(_WORD):
            return jax.device_put(self.layout.arrays, NamedSharding(self._mesh, PartitionSpec()))

    def _played(self, layout: DcLayout, allowance: Allowance, batch: DcBatch) -> tuple[Floats, Integers, list[Figures]]:
        """What is served and the verdicts [states], and the states' figures."""
        states, cores = len(batch.change_starts) - 1, self._mesh.size
        served, verdicts = np.zeros(states), np.zeros(states, np.int64)
        listed: list[Figures] = []
        room = roomy(2 * len(layout.link_at), _LEAST_CHANGES_A_TAPE)
        room = roomy(int(max(np.diff(batch.change_starts).max(), np.diff(batch.switch_starts).max())), room)
        edges = (np.arange(cores + 1) * states // cores).tolist()
        begun, width = edges[:-1], len(layout.arrays.columns.plus) + allowance.columns
        while begun != edges[1:]:
            tapes = [tape_of(batch, *span, room) for span in zip(begun, edges[1:], strict=True)]
            with words_of(_WORD):
                results = _shed(self._mesh, allowance, self._arrays, jax.tree.map(lambda *each: np.stack(each), *tapes))
            for core, shed in enumerate(map(Shed._make, zip(*map(np.asarray, results), strict=True))):
                start, done = begun[core], int(shed.states)
                served[start : start + done], verdicts[start : start + done] = shed.served[:done], shed.verdict[:done]
                ends = np.append(0, shed.ends[:done])
                state = start - 1 + np.searchsorted(ends, np.arange(ends[-1]), "right")
                links = layout.link_at[shed.place[: len(state)]]
                kept = np.flatnonzero(links >= 0)
                listed.append((state[kept], links[kept], np.asarray(shed.figure)[kept]))
                solves, pivots, rows = shed.work.tolist()
                passes = _PASSES_A_STATE * done + _PASSES_A_PIVOT * pivots + rows
                self._work += solves * layout.solve_size, passes * width, len(state)
                begun[core] += done
        self._work[2] += len(batch.place) + states
        return served, verdicts, listed


def tape_of(batch: DcBatch, start: int, stop: int, room: int = _LEAST_CHANGES_A_TAPE) -> DcTape:
    """As many of the states from `start` to `stop` as fit in `room` for changes, and as much for switches."""
    for starts in (batch.change_starts, batch.switch_starts):
        stop = min(stop, start + _STATES_A_TAPE, int(np.searchsorted(starts, starts[start] + room, "right")) - 1)
    changes, switches = batch.change_starts[start : stop + 1], batch.switch_starts[start : stop + 1]
    return DcTape(
        change_starts=padded((changes - changes[0]).astype(np.uint32), _STATES_A_TAPE + 1),
        place=padded(batch.place[changes[0] : changes[-1]].astype(np.uint32), room),
        capacity=padded(batch.capacity[changes[0] : changes[-1]], room),
        switch_starts=padded((switches - switches[0]).astype(np.uint32), _STATES_A_TAPE + 1),
        switch=padded(batch.switch[switches[0] : switches[-1]].astype(np.uint32), room + SECOND.rows),
        states=np.array(stop - start, np.uint32),
    )


@program(static=2)
def _shed(mesh: Mesh, allowance: Allowance, grid: Circuitry, tapes: DcTape) -> tuple:
    def on_core(grid: Circuitry, tapes: DcTape) -> tuple:
        return tuple(result[None] for result in kernel.shed(allowance, grid, jax.tree.map(lambda leaf: leaf[0], tapes)))

    each = PartitionSpec(_AXIS)
    return jax.shard_map(on_core, mesh=mesh, in_specs=(PartitionSpec(), each), out_specs=each, check_vma=False)(
        grid, tapes
    )
