/* Preloaded by ci/try-calls. Counts a rank's collective calls, those of PETSc and HDF5 included, and how often it
 * opens something under COUNTED_FOLDER. MPI_Finalize writes the counts to COUNTS_FOLDER/RANK. */
#define _GNU_SOURCE
#include <dirent.h>
#include <dlfcn.h>
#include <fcntl.h>
#include <mpi.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum Kind { REDUCTION, BROADCAST, BARRIER, ALL_TO_ALL, GATHER, COMMUNICATOR, OPEN, KINDS };

static const char *const NAMES[KINDS] = {
    "reductions", "broadcasts", "barriers", "all-to-alls", "gathers", "communicators", "opens",
};

static long counts[KINDS];

/* A call on one rank alone costs no message. */
static void count(enum Kind kind, MPI_Comm comm) {
    int size;
    PMPI_Comm_size(comm, &size);
    counts[kind] += size > 1;
}

#define COUNTED(kind, name, parameters, arguments) \
    int name parameters {                          \
        count(kind, comm);                         \
        return P##name arguments;                  \
    }

#define SEND const void *from, int sent, MPI_Datatype sent_type
#define RECEIVE void *to, int received, MPI_Datatype received_type
#define REDUCE const void *from, void *to, int length, MPI_Datatype type, MPI_Op operation

COUNTED(REDUCTION, MPI_Allreduce, (REDUCE, MPI_Comm comm), (from, to, length, type, operation, comm))
COUNTED(REDUCTION, MPI_Scan, (REDUCE, MPI_Comm comm), (from, to, length, type, operation, comm))
COUNTED(REDUCTION, MPI_Exscan, (REDUCE, MPI_Comm comm), (from, to, length, type, operation, comm))
COUNTED(REDUCTION, MPI_Reduce, (REDUCE, int root, MPI_Comm comm), (from, to, length, type, operation, root, comm))
COUNTED(REDUCTION, MPI_Iallreduce, (REDUCE, MPI_Comm comm, MPI_Request *request),
        (from, to, length, type, operation, comm, request))
COUNTED(BROADCAST, MPI_Bcast, (RECEIVE, int root, MPI_Comm comm), (to, received, received_type, root, comm))
COUNTED(BARRIER, MPI_Barrier, (MPI_Comm comm), (comm))
COUNTED(BARRIER, MPI_Ibarrier, (MPI_Comm comm, MPI_Request *request), (comm, request))
COUNTED(ALL_TO_ALL, MPI_Alltoall, (SEND, RECEIVE, MPI_Comm comm),
        (from, sent, sent_type, to, received, received_type, comm))
COUNTED(GATHER, MPI_Allgather, (SEND, RECEIVE, MPI_Comm comm),
        (from, sent, sent_type, to, received, received_type, comm))
COUNTED(GATHER, MPI_Gather, (SEND, RECEIVE, int root, MPI_Comm comm),
        (from, sent, sent_type, to, received, received_type, root, comm))
COUNTED(GATHER, MPI_Allgatherv, (SEND, void *to, const int lengths[], const int starts[], MPI_Datatype type, MPI_Comm comm),
        (from, sent, sent_type, to, lengths, starts, type, comm))
COUNTED(COMMUNICATOR, MPI_Comm_dup, (MPI_Comm comm, MPI_Comm *copy), (comm, copy))
COUNTED(COMMUNICATOR, MPI_Comm_split, (MPI_Comm comm, int color, int key, MPI_Comm *part), (comm, color, key, part))

static void count_open(const char *path) {
    const char *folder = getenv("COUNTED_FOLDER");
    if (folder != NULL && strncmp(path, folder, strlen(folder)) == 0) {
        __atomic_fetch_add(&counts[OPEN], 1, __ATOMIC_RELAXED);
    }
}

#define COUNTED_OPEN(name)                                             \
    int name(const char *path, int flags, ...) {                       \
        va_list rest;                                                  \
        va_start(rest, flags);                                         \
        mode_t mode = flags & O_CREAT ? va_arg(rest, mode_t) : 0;      \
        va_end(rest);                                                  \
        count_open(path);                                              \
        int (*real)(const char *, int, ...) = dlsym(RTLD_NEXT, #name); \
        return real(path, flags, mode);                                \
    }

COUNTED_OPEN(open)
COUNTED_OPEN(open64)

DIR *opendir(const char *path) {
    count_open(path);
    DIR *(*real)(const char *) = dlsym(RTLD_NEXT, "opendir");
    return real(path);
}

int MPI_Finalize(void) {
    int rank;
    char path[4096];
    PMPI_Comm_rank(MPI_COMM_WORLD, &rank);
    snprintf(path, sizeof path, "%s/%d", getenv("COUNTS_FOLDER"), rank);
    FILE *file = fopen(path, "w");
    if (file != NULL) {
        for (int kind = 0; kind < KINDS; kind++) {
            fprintf(file, "%s %ld\n", NAMES[kind], counts[kind]);
        }
        fclose(file);
    }
    return PMPI_Finalize();
}
