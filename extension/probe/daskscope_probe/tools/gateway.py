"""The route to a cluster of Dask Gateway, which has a certificate of its own that the Gateway hands out."""

from __future__ import annotations

import asyncio
import sys
from typing import Any

from ..core.values import error_text
from .route import Route

SCHEME = "gateway://"
ANSWER_SECONDS = 30
NAMES_LISTED = 5


class GatewayFailed(Exception):
    """Its message is for the user."""


def _configured_gateway() -> Any:
    """The address is never guessed from the scheduler's, since the user's credentials are sent to it."""
    import dask

    try:
        from dask_gateway import Gateway
    except ImportError as error:
        raise GatewayFailed(
            f"A {SCHEME} address needs the package dask-gateway ({error_text(error)}). "
            f'Install it with: "{sys.executable}" -m pip install dask-gateway'
        ) from error
    if not dask.config.get("gateway.address", None):
        raise GatewayFailed(
            "Dask's configuration names no Gateway. Set gateway.address there, or DASK_GATEWAY__ADDRESS, "
            "to the URL that you give to Gateway()."
        )
    try:
        return Gateway(asynchronous=True)
    except Exception as error:
        raise GatewayFailed(f"Dask's configuration of the Gateway is wrong: {error_text(error)}.") from error


async def _running_cluster(gateway: Any, name: str) -> Any:
    try:
        cluster = await gateway.get_cluster(name)
    except ValueError as error:  # the client's word for "not found"
        names = [each.name for each in await gateway.list_clusters()][:NAMES_LISTED]
        yours = f"Yours are: {', '.join(names)}." if names else "You have none there."
        raise GatewayFailed(f"The Gateway at {gateway.address} has no cluster {name}. {yours}") from error
    if cluster.status.name != "RUNNING":
        raise GatewayFailed(f"The Gateway's cluster {name} is {cluster.status.name.lower()}, not running.")
    return cluster


async def route_through_gateway(address: str) -> Route:
    """`address` is gateway://HOST:PORT/NAME, or gateway://NAME to go through the configured proxy."""
    proxy, _, name = address.removeprefix(SCHEME).rpartition("/")
    async with _configured_gateway() as gateway:
        try:
            cluster = await asyncio.wait_for(_running_cluster(gateway, name), ANSWER_SECONDS)
        except GatewayFailed:
            raise
        except Exception as error:
            is_refusal = getattr(error, "status", None) in (401, 403)
            what, setting = ("refused you", "auth") if is_refusal else ("could not be asked", "address")
            raise GatewayFailed(
                f"The Gateway at {gateway.address} {what} ({error_text(error)}). "
                f"Check gateway.{setting} in Dask's configuration."
            ) from error
    return Route(
        address if proxy else cluster.scheduler_address, cluster.security.get_connection_args("client")
    )
