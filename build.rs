//! Finds PETSc, generates bindings for the functions in use, checks HDF5, and tells the linker what it needs.

use std::env;
use std::path::{Path, PathBuf};
use std::process::exit;

use pkg_config::{Config, Library};

const HEADER: &str = "src/petsc/bindings.h";
const OLDEST_PETSC: &str = "3.18";

const FUNCTIONS: [&str; 8] = [
    "Petsc(Initialize|Finalize|PushErrorHandler|GetVersionNumber|CommDuplicate|CommDestroy)",
    "PetscOptions(SetValue|ClearValue|FindPair|LeftGet|LeftRestore)",
    "Vec(CreateMPIWithArray|CreateSeqWithArray|Destroy|PlaceArray|ResetArray|(Get|Restore)Array(Read)?)",
    "Mat(CreateSeqAIJWithArrays|CreateMPIAIJWithSplitArrays|CreateShell|Destroy|SetBlockSize|SetOption|Mult)",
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
    check_hdf5()?;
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
    for folder in petsc.link_paths.iter().chain(&mpi.lib_paths).chain(&hdf5_folders()) {
        println!("cargo::rustc-link-arg=-Wl,-rpath,{}", folder.display());
    }
    // The built-in METIS must not replace the one that PETSc and MUMPS were compiled for; see src/petsc/metis.rs.
    if env::var("CARGO_CFG_TARGET_VENDOR").as_deref() != Ok("apple") {
        println!("cargo::rustc-link-arg=-Wl,--exclude-libs,ALL");
    }
    Ok(())
}

/// Finds PETSc, checks it, and has cargo link it.
fn find_petsc() -> Result<Library, String> {
    let package = match variable("PETSC_DIR") {
        Some(root) => petsc_under(&root)?,
        None => petsc_of_the_system()?,
    };
    let probe = |config: &mut Config| config.probe(&package).map_err(|error| format!("cannot use {package}:\n{error}"));
    let found = probe(Config::new().cargo_metadata(false))?;
    if numbers(&found.version) < numbers(OLDEST_PETSC) {
        let prefix = pkg_config::get_variable(&package, "prefix").unwrap_or_else(|_| package.clone());
        return Err(format!(
            "found PETSc {} in {prefix}, and {OLDEST_PETSC} or later is needed. Load or build a newer one, and set \
             PETSC_DIR, and PETSC_ARCH if that PETSc has one",
            found.version
        ));
    }
    let Some(archive) = static_petsc(&found) else {
        return probe(&mut Config::new());
    };
    // An archive does not name the libraries that it needs; `Libs.private` does.
    let complete = probe(Config::new().statik(true))?;
    if complete.libs.iter().any(|name| name == "metis") {
        return Err(format!(
            "{} is static and uses METIS, so it would be linked to this program's own METIS, which is another version. \
             Use a PETSc with shared libraries, or one without METIS",
            archive.display()
        ));
    }
    Ok(complete)
}

/// The name by which pkg-config knows PETSc.
fn petsc_of_the_system() -> Result<String, String> {
    let probe = |name: &str| Config::new().cargo_metadata(false).probe(name).map(|_| name.to_owned());
    probe("PETSc").or_else(|error| probe("petsc").map_err(|_| error)).map_err(|error| {
        format!(
            "PETSc was not found. On Debian or Ubuntu run scripts/install-packages, or install libpetsc-real-dev. \
             Elsewhere set PETSC_DIR, and PETSC_ARCH if that PETSc has one.\n{error}"
        )
    })
}

/// The path of PETSc's pkg-config file.
fn petsc_under(root: &Path) -> Result<String, String> {
    // An installed PETSc has no folder for its architecture, even where PETSC_ARCH is set.
    let built = root.join(variable("PETSC_ARCH").unwrap_or_default());
    let folders = [built.join("lib/pkgconfig"), root.join("lib/pkgconfig"), root.join("lib64/pkgconfig")];
    let mut files = folders.iter().flat_map(|folder| ["PETSc.pc", "petsc.pc"].map(|name| folder.join(name)));
    let file = files.find(|file| file.is_file()).ok_or_else(|| {
        format!("PETSC_DIR and PETSC_ARCH name no built PETSc: there is no PETSc.pc in {}", folders[0].display())
    })?;
    println!("cargo::rerun-if-changed={}", file.display());
    Ok(file.to_string_lossy().into_owned())
}

/// PETSc's archive, if there is no shared library beside it.
fn static_petsc(petsc: &Library) -> Option<PathBuf> {
    let name = petsc.libs.iter().find(|name| name.contains("petsc"))?;
    let mut archives = petsc.link_paths.iter().map(|folder| folder.join(format!("lib{name}.a")));
    let archive = archives.find(|archive| archive.is_file())?;
    let is_shared_too = ["so", "dylib"].iter().any(|extension| archive.with_extension(extension).is_file());
    if is_shared_too { None } else { Some(archive) }
}

/// Checks the HDF5 that the crate hdf5-metno-sys has found.
fn check_hdf5() -> Result<(), String> {
    let headers = variable("DEP_HDF5_INCLUDE").ok_or("hdf5-metno-sys names the headers of HDF5")?;
    let configuration = ["H5pubconf.h", "H5pubconf-64.h"]
        .iter()
        .find_map(|name| std::fs::read_to_string(headers.join(name)).ok())
        .ok_or_else(|| format!("cannot read H5pubconf.h in {}", headers.display()))?;
    let version = configuration.lines().find_map(|line| line.strip_prefix("#define H5_VERSION "));
    let version = version.ok_or_else(|| format!("H5pubconf.h in {} names no version", headers.display()))?;
    let version = version.trim().trim_matches('"');
    // `H5Pset_file_locking` came with 1.10.7 and 1.12.1.
    let found = numbers(version);
    if found < numbers("1.10.7") || found.starts_with(&numbers("1.12.0")) {
        return Err(format!(
            "found HDF5 {version} in {}, and 1.10.7 or later is needed, but not 1.12.0. Load or build a newer \
             parallel HDF5, and set HDF5_DIR",
            headers.display()
        ));
    }
    Ok(())
}

/// Where hdf5-metno-sys takes the library from.
fn hdf5_folders() -> Vec<PathBuf> {
    match variable("HDF5_DIR") {
        // `lib` may be a link to another installation's `lib64`.
        Some(root) => root.join("lib").canonicalize().into_iter().collect(),
        None => {
            let found = Config::new().cargo_metadata(false).print_system_libs(false).probe("hdf5");
            found.map(|hdf5| hdf5.link_paths).unwrap_or_default()
        }
    }
}

/// The numbers that a version such as `1.14.4-3` starts with.
fn numbers(version: &str) -> Vec<u32> {
    version.split(|character: char| !character.is_ascii_digit()).map_while(|digits| digits.parse().ok()).collect()
}

fn variable(name: &str) -> Option<PathBuf> {
    println!("cargo::rerun-if-env-changed={name}");
    env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from)
}
