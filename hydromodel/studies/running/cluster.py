"""Running trials on Dask distributed."""

import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any

from hydromodel.errors import HydromodelError, InputError, missing_extra
from hydromodel.results.trials.plan import Task
from hydromodel.studies.running.worker import failure, run_trial

_CONNECT_SECONDS = 10


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise missing_extra("a scheduler", "cluster", "dask[distributed]") from None
        if not isinstance(address, str) or not address.strip():  # Dask would start a cluster of its own
            raise InputError(f"scheduler: must be an address such as tcp://127.0.0.1:8786, not {address!r}")
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"scheduler {address}: cannot be reached: {error}") from None
        self._address = address

    def run(self, package: bytes, tasks: Sequence[Task]) -> Iterator[dict[str, Any]]:
        if tasks and not self._client.nthreads():
            warnings.warn(f"scheduler {self._address} has no workers yet; waiting for one", stacklevel=1)
        # A task rather than scattered data, so that it outlives the worker that holds it.
        shared = self._client.submit(bytes, package, pure=False)
        suspects: list[Task] = []
        yield from self._gather(shared, tasks, suspects)
        # Dask blames every task that a dying worker held. Run alone, only the guilty one fails again.
        for task in suspects:
            guilty: list[Task] = []
            yield from self._gather(shared, [task], guilty)
            if guilty:
                yield failure(task, "its worker was lost every time")

    def _gather(self, shared: Any, tasks: Sequence[Task], killed: list[Task]) -> Iterator[dict[str, Any]]:
        from distributed import KilledWorker, as_completed

        futures = {
            self._client.submit(run_trial, shared, task, pure=False, priority=-position): task
            for position, task in enumerate(tasks)
        }
        for future in as_completed(list(futures), loop=self._client.loop):
            task = futures.pop(future)
            try:
                yield future.result()
            except KilledWorker:
                killed.append(task)
            except (CancelledError, OSError) as error:
                raise HydromodelError(
                    f"scheduler {self._address}: the connection was lost; the same command resumes the study"
                ) from error
            except Exception as error:
                raise HydromodelError(
                    f"scheduler {self._address}: the cluster cannot load the study: {error!r}. "
                    "The scheduler and its workers need the same packages as this machine"
                ) from error

    def close(self) -> None:
        self._client.close()
