//! Runs the program in a folder of its own.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::RwLock;

use pudwr_hpc::{Loop, Status, Summary};

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_pudwr-hpc");

pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub struct Job {
    pub folder: tempfile::TempDir,
    pub case: PathBuf,
    pub arguments: Vec<String>,
    pub ranks: usize,
}

pub struct Outcome {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Job {
    pub fn shipped(name: &str) -> Self {
        let folder = tempfile::Builder::new().prefix("with space ").tempdir().unwrap();
        Self { folder, case: repository(&format!("cases/{name}.toml")), arguments: Vec::new(), ranks: 1 }
            .set("output.frames=0 parallel.min_cells_per_rank=1")
    }

    pub fn of(text: impl AsRef<[u8]>) -> Self {
        let mut job = Self::shipped("");
        job.case = job.file("input.toml", text);
        job
    }

    pub fn file(&self, name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
        std::fs::write(self.folder.path().join(name), contents).unwrap();
        self.folder.path().join(name)
    }

    /// Overrides, separated by spaces.
    pub fn set(mut self, overrides: &str) -> Self {
        self.arguments.extend(overrides.split_whitespace().flat_map(|assignment| ["--set".into(), assignment.into()]));
        self
    }

    pub fn with(mut self, arguments: &str) -> Self {
        self.arguments.extend(arguments.split_whitespace().map(String::from));
        self
    }

    pub fn on(self, ranks: usize) -> Self {
        Self { ranks, ..self }
    }

    pub fn output(&self) -> PathBuf {
        self.folder.path().join("out")
    }

    pub fn command(&self) -> Command {
        let mut command = Command::new(if self.ranks > 1 { "mpirun" } else { PROGRAM });
        if self.ranks > 1 {
            command.args(["--oversubscribe", "--bind-to", "none", "-n", &self.ranks.to_string(), PROGRAM]).envs([
                ("MPIEXEC_TIMEOUT", "400"),
                ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
                ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
                ("OMPI_MCA_mpi_yield_when_idle", "1"),
                ("OMPI_MCA_pml", "ob1"),
                ("OMPI_MCA_btl", "self,vader"),
            ]);
            // Launches that share a session folder race to create and remove it.
            command.env("TMPDIR", self.folder.path()).env("OMPI_MCA_btl_vader_backing_directory", self.folder.path());
        }
        command.arg(&self.case).arg("-o").arg(self.output()).args(&self.arguments);
        command.env_remove("RUST_LOG").env_remove("SLURM_JOB_ID").stdin(Stdio::null());
        command
    }

    /// Ranks that wait for each other crawl when they share cores with a busy process, so a
    /// parallel job has the machine to itself for as long as the returned guard lives.
    pub fn reserve(&self) -> Box<dyn std::any::Any> {
        static MACHINE: RwLock<()> = RwLock::new(());
        if self.ranks > 1 { Box::new(MACHINE.write()) } else { Box::new(MACHINE.read()) }
    }

    pub fn run(&self) -> Outcome {
        let _machine = self.reserve();
        let output = self.command().output().unwrap();
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        Outcome { code: output.status.code(), stdout, stderr }
    }

    /// Runs, and expects this exit code and these words on standard error.
    #[track_caller]
    pub fn expect(&self, code: i32, words: &[&str]) -> Outcome {
        let outcome = self.run();
        let is_right = outcome.code == Some(code) && words.iter().all(|word| outcome.stderr.contains(word));
        assert!(
            is_right,
            "{:?}: wanted {code} with {words:?}, got {:?}\n{}{}",
            self.arguments, outcome.code, outcome.stdout, outcome.stderr
        );
        outcome
    }

    pub fn summary(&self) -> Summary {
        Summary::read(self.output()).unwrap()
    }

    #[track_caller]
    pub fn loops(&self) -> Vec<Loop> {
        self.expect(0, &[]);
        let summary = self.summary();
        assert!(matches!(summary.status, Status::Finished | Status::Converged));
        summary.loops
    }

    #[track_caller]
    pub fn last(&self) -> Loop {
        self.loops().pop().unwrap()
    }
}

#[track_caller]
pub fn assert_close(value: f64, expected: f64, relative: f64) {
    assert!(
        (value - expected).abs() <= relative * expected.abs(),
        "{value:e} is not within {relative:e} of {expected:e}"
    );
}

/// The same meshes, and goals equal to 1e-8.
#[track_caller]
pub fn assert_same_run(loops: &[Loop], expected: &[Loop]) {
    let meshes = |loops: &[Loop]| {
        loops.iter().map(|row| (row.slabs, row.cells_total, row.mesh_checksum.clone())).collect::<Vec<_>>()
    };
    assert_eq!(meshes(loops), meshes(expected));
    for (row, expected) in loops.iter().zip(expected) {
        row.goals
            .values()
            .zip(expected.goals.values())
            .filter(|(goal, expected)| !(goal.is_nan() && expected.is_nan()))
            .for_each(|(&goal, &expected)| assert_close(goal, expected, 1e-8));
        let Some((estimate, wanted)) = row.estimate.zip(expected.estimate) else { continue };
        // An estimate is a difference of two goals, and a richer solve's remainder is only solved for to two digits.
        let [remainder, wanted_remainder] = [estimate, wanted].map(|one| one.remainder.unwrap_or(0.0));
        let difference = (estimate.total - remainder) - (wanted.total - wanted_remainder);
        let allowed = 1e-5 * wanted.total.abs() + 1e-10 * expected.corrected.unwrap().abs();
        assert!(difference.abs() <= allowed, "{estimate:?} is not {wanted:?}");
        assert!((remainder - wanted_remainder).abs() <= 1e-2 * wanted.total.abs(), "{estimate:?} is not {wanted:?}");
    }
}

/// A Gmsh file of the unit square or cube in 2 x 2 (x 2) cells, with the center moved aside and
/// every other cell turned.
pub fn distorted_mesh(dimension: usize) -> String {
    let nodes = 3usize.pow(dimension as u32);
    let mut text = format!("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{nodes}\n");
    for node in 0..nodes {
        let shift = if node == nodes / 2 { [0.09, -0.06, 0.05 * (dimension - 2) as f64] } else { [0.0; 3] };
        let [x, y, z] = [0, 1, 2].map(|a| (node / 3usize.pow(a) % 3) as f64 / 2.0 + shift[a as usize]);
        text += &format!("{} {x} {y} {z}\n", node + 1);
    }
    text += &format!("$EndNodes\n$Elements\n{}\n", 1 << dimension);
    for cell in 0..1usize << dimension {
        let first = 1 + (cell & 1) + 3 * (cell >> 1 & 1) + 9 * (cell >> 2);
        let corner = |i: usize| (first + [0, 1, 4, 3][(i + cell) % 4] + 9 * (i / 4)).to_string();
        let corners: Vec<String> = (0..1 << dimension).map(corner).collect();
        text += &format!("{} {} 2 1 1 {}\n", cell + 1, 2 * dimension - 1, corners.join(" "));
    }
    text + "$EndElements\n"
}

/// Two coupled nonlinear fields with a known solution, advection and every kind of boundary data.
pub const COUPLED: &str = r#"
mesh = { lower = [0, 0], upper = [1, 1], refine = 2 }
time = { end = 0.5, slabs = 8 }
goals.energy = { integrand = "u^2 + v", during = [0.1, 0.47] }

[fields.u]
exact = "1 + exp(-t) * sin(2*x + y + t)"
manufactured = true
capacity = "1 + x"
diffusion = "0.5 + 0.1*v^2"
source = "-u*v"
velocity = ["1 + t", "x"]
boundary.all.dirichlet = "exact"
boundary.xmax.neumann = "(0.5 + 0.1*v^2) * 2*exp(-t)*cos(2*x + y + t)"

[fields.v]
exact = "exp(x - 2*t) * cos(y)"
manufactured = true
source = "u - v^3"
boundary.all.dirichlet = "exact"
boundary.xmax.robin = { a = 2, g = "3*exact" }
"#;
