"""Power grids as transport models: units supply, loads demand, and branches carry up to their ratings."""
