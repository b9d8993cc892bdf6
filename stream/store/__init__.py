"""The folder of Parquet."""
