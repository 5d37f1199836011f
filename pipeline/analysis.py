"""Statistics, figures and exports for the dataset of a sweep.

    results = pipeline.open_results("outputs/antennas-1a2b3c4d")
    analysis.export(analysis.summarize(results), "table.tex")
    analysis.plot(results.sel(solver=["capacity", "ibcd"])).savefig("figure.pdf")

Each function takes the whole dataset or a selection from it, finished or not, and reads it a
block at a time. Bad input raises ValueError.
"""

from pipeline._reporting.exports.writers import export
from pipeline._reporting.figures.choice import plot
from pipeline._reporting.statistics.distributions import outage_probability, rate_cdf
from pipeline._reporting.statistics.means import paired_difference, summarize
from pipeline._reporting.statistics.quantities import average

__all__ = [
    "average",
    "export",
    "outage_probability",
    "paired_difference",
    "plot",
    "rate_cdf",
    "summarize",
]
