"""Python runs this as it starts, in every process that the tests launch: see conftest.py.

Numba, pandas and Matplotlib keep millions of objects, which each collection of garbage searches.
Collecting less often makes a notebook about a tenth quicker.
"""

import gc

gc.set_threshold(50_000)
