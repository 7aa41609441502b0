"""The record: every forecast, measurement, ramp outlook and alert, as Parquet in the data folder."""
