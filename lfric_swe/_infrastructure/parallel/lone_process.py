"""The part of mpi4py's `MPI` that the model uses on one rank, for a machine with no MPI."""

from typing import Any

import numpy as np

SUM = MAX = MIN = LAND = LOR = IN_PLACE = COMM_TYPE_SHARED = COMM_NULL = None
Op = Datatype = Prequest = object  # which only annotations name


class Request:
    def Test(self) -> bool:
        return True


class Comm:
    """Every collective call gives back what the one rank put in."""

    rank, size = 0, 1

    def Dup(self, *_: object) -> "Comm":
        return self

    Split = Split_type = Dup

    def Barrier(self) -> None:
        """Nothing is waited for, and nothing is held."""

    Free = Barrier

    def Ibarrier(self) -> Request:
        return Request()

    def bcast(self, value: Any, *_: object, **__: object) -> Any:
        return value

    allreduce = scan = bcast

    def gather(self, value: Any, root: int = 0) -> list[Any]:
        return [value]

    allgather = gather

    def Alltoall(self, sent: Any, received: Any) -> None:
        np.copyto(received, sent)

    def Alltoallv(self, sent: list[Any], received: list[Any]) -> None:
        np.copyto(received[0], sent[0])


COMM_WORLD = COMM_SELF = Comm()


def Get_library_version() -> str:
    return "none"
