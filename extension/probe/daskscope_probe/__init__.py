"""The part of daskscope that runs inside Dask's processes. It reports facts and judges none.

PYTEST_DONT_REWRITE: the probe is loaded before pytest, which would warn of that where the wheel is installed.
"""
