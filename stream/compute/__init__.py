"""From what is stale to staged Parquet files, on this machine or on Dask."""
