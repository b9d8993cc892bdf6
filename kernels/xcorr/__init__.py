"""The compiled insides of the cross-correlation.

A pair is worked out in two directions. In each, one sensor is the *anchor* and keeps to the
window, while the other is *lagged* by 0 to ``max_lag`` samples. Arrays over lags are indexed by
the *place* at which the lagged window starts, so the last place is lag 0 and the first places,
there to fill whole vectors, are no lag at all.
"""
