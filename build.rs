//! Finds PETSc, and generates bindings for the functions that `src/petsc` wraps.

use std::env;
use std::path::PathBuf;
use std::process::Command;

fn main() {
    for variable in ["PETSC_DIR", "PETSC_ARCH", "MPICC"] {
        println!("cargo:rerun-if-env-changed={variable}");
    }
    let petsc = find_petsc();
    for path in &petsc.link_paths {
        println!("cargo:rustc-link-arg=-Wl,-rpath,{}", path.display());
    }
    let includes = petsc.include_paths.iter().map(|path| format!("-I{}", path.display())).chain(mpi_includes());
    let bindings = bindgen::Builder::default()
        .header_contents("petsc_wrapper.h", "#include <petscksp.h>")
        .clang_args(includes)
        .allowlist_function("Petsc(Initialize|Finalize|PushErrorHandler|PopSignalHandler|Options.*|ObjectTypeCompare|GetVersionNumber)")
        .allowlist_function("Vec(CreateMPIWithArray|CreateSeqWithArray|PlaceArray|ResetArray|Destroy|GetLocalSize|(Get|Restore)Array(Read)?)")
        .allowlist_function("Mat(Create.*|Destroy|Assembly.*|SetBlockSize|SetOption|SeqAIJ.*|MPIAIJGetSeqAIJ|GetFactorAvailable|Shell.*|MumpsSetIcntl)")
        .allowlist_function("(KSP|PC).*")
        .allowlist_var("PETSC_HAVE_(HYPRE|MUMPS)|KSPConvergedReasons")
        .blocklist_type("MPI_Comm")
        .default_enum_style(bindgen::EnumVariation::Consts)
        .prepend_enum_name(false)
        .layout_tests(false)
        .generate()
        .expect("cannot read PETSc's headers; are libclang and MPI's headers installed?");
    let text = bindings.to_string();
    for package in ["HYPRE", "MUMPS"] {
        let name = format!("petsc_has_{}", package.to_lowercase());
        println!("cargo:rustc-check-cfg=cfg({name})");
        if text.contains(&format!("PETSC_HAVE_{package}")) {
            println!("cargo:rustc-cfg={name}");
        }
    }
    let target = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets OUT_DIR")).join("petsc.rs");
    std::fs::write(target, text).expect("cannot write the bindings");
}

fn find_petsc() -> pkg_config::Library {
    let candidates = match env::var_os("PETSC_DIR").filter(|folder| !folder.is_empty()) {
        Some(folder) => {
            let folder =
                PathBuf::from(folder).join(env::var_os("PETSC_ARCH").unwrap_or_default()).join("lib/pkgconfig");
            Vec::from(["PETSc.pc", "petsc.pc"].map(|name| folder.join(name).display().to_string()))
        }
        None => vec!["PETSc".into(), "petsc".into()],
    };
    candidates.iter().find_map(|name| pkg_config::Config::new().probe(name).ok()).unwrap_or_else(|| {
        panic!("pkg-config finds none of {candidates:?}: install PETSc with real scalars (scripts/run does so on Debian and Ubuntu), or set PETSC_DIR and PETSC_ARCH")
    })
}

/// PETSc's own flags leave out MPI's headers.
fn mpi_includes() -> Vec<String> {
    let compiler = env::var("MPICC").unwrap_or_else(|_| "mpicc".into());
    let shown = Command::new(compiler).arg("-show").output().map(|output| output.stdout).unwrap_or_default();
    String::from_utf8_lossy(&shown).split_whitespace().filter(|flag| flag.starts_with("-I")).map(String::from).collect()
}
