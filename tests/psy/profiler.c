/* The least PMPI profiler: it counts the calls that start halo exchanges and make global sums. */
#include <mpi.h>

long exchanges, global_sums;

int MPI_Startall(int count, MPI_Request *requests) {
    exchanges++;
    return PMPI_Startall(count, requests);
}

int MPI_Allreduce(const void *in, void *out, int count, MPI_Datatype type, MPI_Op op, MPI_Comm comm) {
    global_sums++;
    return PMPI_Allreduce(in, out, count, type, op, comm);
}

#if MPI_VERSION >= 4
int MPI_Allreduce_c(const void *in, void *out, MPI_Count count, MPI_Datatype type, MPI_Op op,
                    MPI_Comm comm) {
    global_sums++;
    return PMPI_Allreduce_c(in, out, count, type, op, comm);
}
#endif
