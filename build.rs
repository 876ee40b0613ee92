//! Finds PETSc, generates bindings for the functions in use, and records where the libraries are.

use std::env;
use std::path::PathBuf;
use std::process::exit;

use pkg_config::{Config, Library};

const HEADER: &str = "src/petsc/bindings.h";
const OLDEST_PETSC: &str = "3.18";

const FUNCTIONS: [&str; 8] = [
    "Petsc(Initialize|Finalize|PushErrorHandler|GetVersionNumber|CommDuplicate|CommDestroy)",
    "PetscOptions(SetValue|ClearValue|FindPair|LeftGet|LeftRestore)",
    "Vec(CreateMPIWithArray|CreateSeqWithArray|Destroy|PlaceArray|ResetArray|(Get|Restore)Array(Read)?)",
    "Mat(CreateSeqAIJWithArrays|CreateMPIAIJWithSplitArrays|CreateShell|Destroy|SetBlockSize|SetOption)",
    "Mat(Assembly(Begin|End)|MPIAIJGetSeqAIJ|SeqAIJ(Get|Restore)Array|ShellSetOperation|ShellGetContext)",
    "PC(Create|Destroy|SetOperators|SetType|SetFromOptions|SetUp|Apply|SetReusePreconditioner)",
    "PC((Get|Set)FailedReason|Shell(SetApply|SetContext|GetContext))",
    "KSP(Create|Destroy|Solve|Set(Type|PC|Tolerances|FromOptions|SkipPCSetFromOptions)|Get(IterationNumber|ConvergedReason(String)?))",
];

fn main() {
    println!("cargo::rerun-if-changed={HEADER}");
    if let Err(message) = build() {
        eprintln!("error: {message}");
        exit(1);
    }
}

fn build() -> Result<(), String> {
    let petsc = find_petsc()?;
    let mpi = build_probe_mpi::probe().map_err(|_| "MPI was not found: put `mpicc` on PATH, or name it in MPICC")?;
    let includes = petsc.include_paths.iter().chain(&mpi.include_paths);
    let output = PathBuf::from(env::var_os("OUT_DIR").ok_or("cargo sets OUT_DIR")?);
    bindgen::builder()
        .header(HEADER)
        .clang_args(includes.map(|folder| format!("-I{}", folder.display())))
        .allowlist_function(FUNCTIONS.join("|"))
        .allowlist_var("PUDWR_.*")
        .blocklist_type("MPI_Comm|ompi_.*")
        .generate_comments(false)
        .layout_tests(false)
        .prepend_enum_name(false)
        .generate()
        .map_err(|error| format!("the headers of PETSc {} are not usable: {error}", petsc.version))?
        .write_to_file(output.join("petsc.rs"))
        .map_err(|error| format!("cannot write the PETSc bindings: {error}"))?;

    // With these the installed binary runs without LD_LIBRARY_PATH.
    let hdf5 = variable("HDF5_DIR").map(|root| root.join("lib"));
    for folder in petsc.link_paths.iter().chain(&mpi.lib_paths).chain(&hdf5) {
        println!("cargo::rustc-link-arg=-Wl,-rpath,{}", folder.display());
    }
    Ok(())
}

fn find_petsc() -> Result<Library, String> {
    let probe = |name: &str| Config::new().atleast_version(OLDEST_PETSC).probe(name);
    let (root, architecture) = (variable("PETSC_DIR"), variable("PETSC_ARCH"));
    let Some(root) = root else {
        return probe("PETSc").or_else(|error| probe("petsc").map_err(|_| error)).map_err(|error| {
            format!(
                "PETSc {OLDEST_PETSC} or later was not found. On Debian or Ubuntu run \
                 scripts/install-packages, or install libpetsc-real-dev. Elsewhere set PETSC_DIR, \
                 and PETSC_ARCH if that PETSc has one.\n{error}"
            )
        });
    };
    // An installed PETSc has no folder for its architecture, even where PETSC_ARCH is set.
    let folders = [root.join(architecture.unwrap_or_default()), root].map(|folder| folder.join("lib/pkgconfig"));
    let mut files = folders.iter().flat_map(|folder| ["PETSc.pc", "petsc.pc"].map(|name| folder.join(name)));
    let file = files.find(|file| file.is_file()).ok_or_else(|| {
        format!("PETSC_DIR and PETSC_ARCH name no built PETSc: there is no PETSc.pc in {}", folders[0].display())
    })?;
    println!("cargo::rerun-if-changed={}", file.display());
    probe(&file.to_string_lossy())
        .map_err(|error| format!("{} is not PETSc {OLDEST_PETSC} or later:\n{error}", file.display()))
}

fn variable(name: &str) -> Option<PathBuf> {
    println!("cargo::rerun-if-env-changed={name}");
    env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from)
}
