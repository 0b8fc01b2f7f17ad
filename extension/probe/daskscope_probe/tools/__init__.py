"""Programs that run beside the cluster, each as `python -m`."""
