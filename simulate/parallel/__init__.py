"""The one place that runs work in parallel: on threads, processes or a Dask cluster."""
