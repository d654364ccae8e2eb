"""Prints the milliseconds that canmatrix takes to load a DBC."""
import sys
import time

import canmatrix.formats

start = time.perf_counter()
matrix = canmatrix.formats.loadp_flat(sys.argv[1])
print((time.perf_counter() - start) * 1000 if len(matrix.frames) > 300 else "NaN")
