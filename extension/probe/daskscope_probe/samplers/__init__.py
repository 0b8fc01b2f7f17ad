"""Parts that look at the process periodically, where Dask gives no event to hook."""
