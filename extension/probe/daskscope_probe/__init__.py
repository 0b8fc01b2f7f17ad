"""The part of daskscope that runs inside Dask's processes. It reports facts and judges none."""
