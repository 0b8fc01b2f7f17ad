"""Parts that look at the process periodically, where Dask gives no event to hook.

To add one, subclass `Sampler` and add it to the table in `probe.py`. One that must run on a node's event
loop uses `nodes.on_pulse` instead, and one that needs its own thread uses `connection.loops`.
"""
