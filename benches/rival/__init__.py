"""The script that `replay` is raced against: what an expert would write without heliostream.

It uses polars, bottleneck, batched ``scipy.fft``, pvlib and statsmodels, and nothing of ours. It
takes a folder of wide daily files at 1 Hz with no gap between a file's first and last row, which
spares it the masks that gaps would need. It writes `WRITES`; replay's time includes `LEAVES_OUT`.
"""

WRITES = (
    "samples",
    "variation",
    "bands",
    "correlation",
    "network",
    "minutes",
    "days",
    "scales",
    "tests",
)
LEAVES_OUT = (
    "motion",
    "forecast",
    "network_forecast",
    "quality",
    "summaries",
    "findings",
    "health",
    "models",
)
