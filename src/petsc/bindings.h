/* What build.rs generates bindings from. */
#include <petscconf.h>
/* That option makes the error codes an enumeration, which is passed like the plain `int` bound here. */
#undef PETSC_USE_STRICT_PETSCERRORCODE
#include <petscksp.h>

#if PetscDefined(USE_COMPLEX) || !PetscDefined(USE_REAL_DOUBLE)
#error "pudwr-hpc needs a PETSc with real scalars in double precision"
#endif

/* Some versions define these as macros and others as enumerators. */
static const PetscInt PUDWR_UNCHANGED = PETSC_DEFAULT;
static const PetscErrorCode PUDWR_ERROR_MEMORY = PETSC_ERR_MEM;
static const PetscErrorCode PUDWR_ERROR_ZERO_PIVOT = PETSC_ERR_MAT_CH_ZRPVT;
static const PetscErrorCode PUDWR_ERROR_UNKNOWN_TYPE = PETSC_ERR_ARG_UNKNOWN_TYPE;
static const PetscErrorCode PUDWR_ERROR_UNSUPPORTED = PETSC_ERR_SUP;
static const PetscErrorCode PUDWR_ERROR_MISSING_FACTOR = PETSC_ERR_MISSING_FACTOR;
static const PetscErrorCode PUDWR_ERROR_WRONG_ARGUMENT = PETSC_ERR_ARG_WRONG;
static const PetscErrorCode PUDWR_ERROR_WRONG_STATE = PETSC_ERR_ARG_WRONGSTATE;
static const PetscErrorCode PUDWR_ERROR_OUT_OF_RANGE = PETSC_ERR_ARG_OUTOFRANGE;
static const PetscErrorCode PUDWR_ERROR_USER = PETSC_ERR_USER;
static const PetscErrorCode PUDWR_ERROR_FILE_OPEN = PETSC_ERR_FILE_OPEN;

static const size_t PUDWR_COMMUNICATOR_BYTES = sizeof(MPI_Comm);

static const _Bool PUDWR_HAS_MUMPS = PetscDefined(HAVE_MUMPS);
static const _Bool PUDWR_HAS_HYPRE = PetscDefined(HAVE_HYPRE);
static const _Bool PUDWR_HAS_SUITESPARSE = PetscDefined(HAVE_SUITESPARSE);
