"""Tables of scenarios: one row an hour, a season or a kind of weather."""

from jaxnet.formats.scenarios.reading import Given as Given
from jaxnet.formats.scenarios.reading import read_scenarios as read_scenarios
