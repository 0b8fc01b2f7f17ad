"""The cluster that the pictured jobs run on."""

from contextlib import contextmanager

from distributed import Client, LocalCluster


@contextmanager
def cluster():
    with (
        LocalCluster(
            n_workers=3,
            threads_per_worker=2,
            memory_limit="2GB",
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
        ) as local,
        Client(local) as client,
    ):
        yield client
