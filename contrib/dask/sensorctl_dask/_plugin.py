"""Registration."""

from concurrent.futures import Executor
from contextlib import AbstractContextManager

import attrs

from sensorctl.plugin import Backend, hookimpl, option

SENSORCTL_API = 1


def _address(value: object) -> str:
    if not (address := str(value).strip()):
        raise ValueError("needs an address, such as tcp://HOST:8786")
    return address


@attrs.frozen
class DaskOptions:
    scheduler: str | None = option(
        None, "simulate on this Dask cluster: tcp://HOST:8786", parse=_address, metavar="ADDRESS"
    )


class Dask(Backend):
    name = "dask"
    summary = "--scheduler ADDRESS simulates on a Dask cluster"
    options = DaskOptions

    def open(self, options: DaskOptions) -> AbstractContextManager[Executor]:
        from sensorctl_dask._cluster import connect

        return connect(str(options.scheduler))


@hookimpl
def sensorctl_backends() -> list[Backend]:
    return [Dask()]
