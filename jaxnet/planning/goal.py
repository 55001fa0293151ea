"""What a plan is for. The command line checks it too, and so nothing here needs JAX."""

from decimal import Decimal
from typing import NamedTuple

from jaxnet.errors import InputError, shown
from jaxnet.network import values


class Goal(NamedTuple):
    """Just one of the two is given."""

    budget: Decimal | None
    at_most: Decimal | None


def checked_goal(budget: object, at_most: object, *, is_probability: bool, as_flags: bool = False) -> Goal:
    """`is_probability` says that the standard is for an unreliability, and not for a sum or an amount."""
    money, standard = ("--budget", "--at-most") if as_flags else ("budget", "at_most")
    if (budget is None) == (at_most is None):
        raise InputError(f"give {money} or {standard}" + ", not both" * (budget is not None))
    if at_most is None:
        return Goal(values.amount(budget, money, unlimited=False), None)
    figure = values.amount(at_most, standard, unlimited=False)
    if is_probability and figure > 1:
        raise InputError(
            f"{standard} is an unreliability here, which cannot be {shown(figure)}; "
            "a LOLE needs scenarios, and an amount the measure shortfall"
        )
    return Goal(None, figure)


def check_items(size: Decimal, projects: object, twin: object, *, as_flags: bool = False) -> None:
    """A plan is made of additions in steps of `size`, or of projects, or of twins."""
    step, table, twins = (f"--{name}" if as_flags else name for name in ("step", "projects", "twin"))
    if not size:
        raise InputError(f"{step} must be above 0")
    if twin not in (True, False):
        raise InputError(f"{twins} must be True or False, not {shown(twin)}")
    if twin and projects is not None:
        raise InputError(f"give {table} or {twins}, not both; a table of projects can have a column twin")
    if size != 1 and (twin or projects is not None):
        raise InputError(f"{step} is the size of plain additions, and does not go with {twins if twin else table}")
