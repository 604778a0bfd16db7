"""Test the pooled p-values of random true models for uniformity, and list the worst regions."""

from benchmarks.audit.report import report
from benchmarks.audit.trial import TRIALS, cells
from benchmarks.trials import options, run

if __name__ == "__main__":
    for _, results in run(cells, options(__doc__), TRIALS):
        print(report(results))
