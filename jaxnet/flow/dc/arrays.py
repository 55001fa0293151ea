"""What the DC kernel reads and writes. `factors.py` explains gauges, ties and transfers."""

from typing import NamedTuple

from jaxnet.flow.shapes import HostOrDevice

PROVEN, CRAMPED, UNPROVEN = 0, 1, 2  # verdicts; a cramped state needs more rows or switches
STEPS_A_TURN = 4  # of a loop; XLA's own cost of a turn is that of several steps


class Allowance(NamedTuple):
    rows: int
    switches: int

    @property
    def columns(self) -> int:
        """Those that a state adds: transfers and slacks."""
        return 2 * self.switches + self.rows


FIRST, SECOND = Allowance(48, 24), Allowance(512, 256)


class Gauges(NamedTuple):
    """The fields [gauges] of `GridEquations`. The last gauge is a spare."""

    plus: HostOrDevice
    minus: HostOrDevice
    weight: HostOrDevice
    own: HostOrDevice
    is_wired: HostOrDevice


class DcColumns(NamedTuple):
    """Each field is [columns]. A column injects at the unknown `plus` and withdraws at `minus`."""

    plus: HostOrDevice
    minus: HostOrDevice
    lowers: HostOrDevice  # whether it lowers its link's flow or raises it
    is_load: HostOrDevice
    is_two_way: HostOrDevice
    net: HostOrDevice  # what it adds to the whole grid
    start: HostOrDevice  # its link's flow in the base dispatch
    cost: HostOrDevice


class Substitution(NamedTuple):
    """Three lists of steps: from columns to injections, and the forward and backward ones of `Factors`."""

    target: HostOrDevice  # [turns, steps]
    origin: HostOrDevice  # [turns, steps]
    factor: HostOrDevice  # [turns, steps]
    ends: HostOrDevice  # [3], in turns
    order: HostOrDevice  # [unknowns]
    scale: HostOrDevice  # [unknowns]


class Circuitry(NamedTuple):
    capacities: HostOrDevice  # [places], of the gauges and then of the columns
    twin: HostOrDevice  # [places], the other place of the same link
    gauges: Gauges
    columns: DcColumns
    substitution: Substitution


class DcTape(NamedTuple):
    change_starts: HostOrDevice  # [states + 1]
    place: HostOrDevice  # [changes]
    capacity: HostOrDevice  # [changes]
    switch_starts: HostOrDevice  # [states + 1]
    switch: HostOrDevice  # [switches]
    states: HostOrDevice  # []


class Shed(NamedTuple):
    served: HostOrDevice  # [states]
    verdict: HostOrDevice  # [states]
    ends: HostOrDevice  # [states], where each state's part of the two lists ends
    place: HostOrDevice  # [listed]
    figure: HostOrDevice  # [listed], what a load lacks, or another link's price
    states: HostOrDevice  # [], how many were solved
    work: HostOrDevice  # [3], the sparse solves, the pivots, and the rows that those pivots read
