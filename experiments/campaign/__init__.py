"""Many runs from one file: a matrix, measured here or on a Dask cluster."""
