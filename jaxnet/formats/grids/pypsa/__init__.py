"""A PyPSA model from its folder of CSV files. `export` reads all of it, and `peak` makes a network of one snapshot."""
