"""A Gateway whose clusters are processes on this machine."""

c = get_config()  # noqa: F821 - the Gateway provides it
c.DaskGateway.backend_class = "dask_gateway_server.backends.local.UnsafeLocalBackend"
c.DaskGateway.address = "127.0.0.1:8001"
c.Proxy.address = "127.0.0.1:8000"
c.SimpleAuthenticator.password = "sesame"
c.ClusterConfig.scheduler_cmd = ["dask", "scheduler"]
c.ClusterConfig.worker_cmd = ["dask", "worker"]
