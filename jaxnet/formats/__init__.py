"""Files in and out. `reading.py` lists the formats, and `readers/` has one module for each."""
