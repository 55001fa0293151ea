"""Host: what analyses call. `choose.py` picks the method, `thresholds.py` counts, and `study.py` weighs states."""
