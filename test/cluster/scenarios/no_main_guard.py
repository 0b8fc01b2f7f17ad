"""The cluster is made at the top level, so each worker's process makes one too as it imports this script."""

from distributed import LocalCluster

LOCAL = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}

try:
    LocalCluster(n_workers=2, threads_per_worker=1, **LOCAL).close()  # culprit
except RuntimeError:
    if __name__ != "__main__":
        raise
    print("OUTCOME: failed")
