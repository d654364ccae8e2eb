"""Works out time-weighted statistics with numpy, from a table of samples that has time_s in its first column.

Usage: weighted_statistics.py TABLE.csv EDGES.json, where EDGES.json has each column's histogram edges.
"""
import json
import sys

import numpy as np

table = np.genfromtxt(sys.argv[1], delimiter=",", skip_header=1, ndmin=2)
results = []
for column, edges in enumerate(json.load(open(sys.argv[2])), start=1):
    rows = table[~np.isnan(table[:, column])]
    times, values = (rows[:, 0] - rows[0, 0]) * 1000, rows[:, column]
    intervals = np.diff(times)
    weights = intervals.copy()
    # A dropout is over 100 ms, and over three times the median of the nine intervals before it.
    for index in np.flatnonzero(intervals > 100.001):
        before = intervals[max(0, index - 9):index] if index >= 2 else intervals[-9:]
        if intervals[index] > 3 * np.quantile(before, 0.5, method="lower") + 0.001:
            weights[index] = 0
    held = values[:-1]
    mean = np.average(held, weights=weights)
    results.append({
        "covered_ms": weights.sum(),
        "integral": np.dot(held, weights) / 1000,
        "weighted_mean": mean,
        "std": np.sqrt(np.average((held - mean) ** 2, weights=weights)),
        "min_at_ms": times[values.argmin()],
        "max_at_ms": times[values.argmax()],
        "histogram": np.histogram(held, bins=edges, weights=weights)[0].tolist(),
    })
json.dump(results, sys.stdout)
