"""The columns of `samples` and the step tables."""

import pyarrow as pa

from ..tabular.arrow import TIME

_TEXT, _REAL, _COUNT = pa.string(), pa.float64(), pa.int32()


def _schema(**columns: pa.DataType) -> pa.Schema:
    return pa.schema([("time", TIME), *columns.items()])


SCHEMAS = {
    "samples": _schema(sensor=_TEXT, value=_REAL),
    "variation": _schema(sensor=_TEXT, mean=_REAL, std=_REAL, cv=_REAL, count=_COUNT),
    "bands": _schema(sensor=_TEXT, scale_s=_COUNT, mean=_REAL, band=_REAL),
    "correlation": _schema(
        sensor_a=_TEXT,
        sensor_b=_TEXT,
        r0=_REAL,
        r_peak=_REAL,
        lag_s=_REAL,
        at_edge=pa.bool_(),
        cv_sum=_REAL,
        cv_sum_independent=_REAL,
    ),
    "network": _schema(sensors=_COUNT, mean=_REAL, cv=_REAL, cv_independent=_REAL, plane=_TEXT),
    "motion": _schema(
        speed_ms=_REAL,
        from_deg=_REAL,
        pairs=_COUNT,
        status=_TEXT,
        speed_error_ms=_REAL,
        from_error_deg=_REAL,
    ),
}
