"""Prints, as JSON, the outcome of each case of each suite that junitparser finds in a report."""
import json
import sys

from junitparser import JUnitXml

report = JUnitXml.fromfile(sys.argv[1])
print(json.dumps([[[type(one).__name__ for one in case.result] for case in suite] for suite in report]))
