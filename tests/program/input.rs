//! The command line, and the case files in the repository and in its docs.

use std::process::Command;

use crate::support::{COUPLED, Job, PROGRAM, assert_close, repository};

fn printed(arguments: &[&str]) -> String {
    String::from_utf8(Command::new(PROGRAM).args(arguments).output().unwrap().stdout).unwrap()
}

#[test]
fn bad_input_is_reported_once_with_key_line_and_what_is_allowed() {
    let job = Job::of(COUPLED.replace("capacity", "capasity")).on(3);
    let message = job.expect(2, &["fields.u.capasity", "input.toml:9", "Did you mean `capacity`", "diffusion"]).stderr;
    assert_eq!(message.matches("unknown key").count(), 1);
    assert!(!job.output().exists());
    assert_eq!(
        Job::of(COUPLED).with("--frsh").on(2).expect(2, &["--fresh"]).stderr.matches("unexpected argument").count(),
        1
    );
}

#[test]
fn check_describes_and_solves_nothing() {
    let job = Job::shipped("flame").with("--check");
    let text = job.expect(0, &[]).stdout;
    assert!(
        ["nonlinear", "theta", "rods", "896 cells", "1970 unknowns"].iter().all(|words| text.contains(words)),
        "{text}"
    );
    assert!(
        !job.output().exists() && Job::shipped("lined-pipe").with("--check").expect(0, &[]).stdout.contains("ceramic")
    );
}

#[test]
fn help_has_examples_and_version_names_the_libraries() {
    assert!(printed(&["--help"]).contains("mpirun -n 4"));
    assert!(["MPI", "PETSc 3.", "HDF5 "].iter().all(|name| printed(&["--version"]).contains(name)));
}

#[test]
fn every_shipped_case_is_valid_and_is_an_example_unless_it_needs_a_mesh() {
    for folder in ["", "paper/"] {
        for path in std::fs::read_dir(repository("cases").join(folder)).unwrap().map(|entry| entry.unwrap().path()) {
            let Some(name) = path.file_name().unwrap().to_str().unwrap().strip_suffix(".toml") else { continue };
            pudwr_hpc::Case::load(&path, &[]).unwrap();
            let text = std::fs::read_to_string(&path).unwrap();
            assert!(text.contains(".msh") || printed(&["--example", &format!("{folder}{name}")]) == text, "{name}");
        }
    }
}

#[test]
fn the_resolved_case_resumes_its_run() {
    let mut job = Job::shipped("lined-pipe").set("adapt.tolerance=10");
    let goal = job.last().goals["skin"];
    (job.case, job.arguments) = (job.output().join("case.toml"), Vec::new());
    job.expect(0, &["resuming"]);
    assert_close(job.last().goals["skin"], goal, 0.0);
}

/// Fails with the block as the page should have it, unless the program has printed each of its lines.
#[track_caller]
fn assert_shown(block: &str, printed: &str) {
    let subject = |line: &str| line.split(" = ").next().map(String::from);
    let current = block.lines().filter_map(|shown| printed.lines().rfind(|line| subject(line) == subject(shown)));
    // The second digit of a derivative's bar depends on the processor.
    let current = current.map(|line| line.split_once("; the derivative's bar").map_or(line, |(start, _)| start));
    let current = Vec::from_iter(current).join("\n");
    assert!(current == block.trim_end(), "the page should say:\n{current}\n\nof:\n{printed}");
}

#[test]
fn the_tutorial_works_as_written() {
    let page = std::fs::read_to_string(repository("docs/tutorial.md")).unwrap();
    let blocks = |kind: &str| -> Vec<&str> { page.split("```").filter_map(|block| block.strip_prefix(kind)).collect() };
    let job = Job::shipped("lined-pipe");
    job.file("pipe.toml", blocks("toml\n")[0]);
    job.file("pipe.geo", blocks("geo\n")[0]);
    job.file("ceramic.csv", std::fs::read(repository("cases/ceramic.csv")).unwrap());
    let mut rows = Vec::new();
    for line in blocks("sh\n") {
        let output = Command::new(PROGRAM)
            .args(line.split_whitespace().skip(1))
            .current_dir(job.folder.path())
            .output()
            .unwrap();
        assert!(output.status.success(), "{line}: {output:?}");
        rows.extend(
            pudwr_hpc::Summary::read(job.folder.path().join("pipe.out")).map(|mut all| all.loops.pop().unwrap()),
        );
        if rows.len() == 1 {
            assert_shown(blocks("text\n")[0], &String::from_utf8_lossy(&output.stdout));
        }
    }
    let [first, finer, changed] = [0, 1, 2].map(|run| rows[run].goals["skin"]);
    assert!((first - finer).abs() <= rows[0].bars["skin"]);
    assert_close(changed - finer, -0.01 * rows[1].sensitivities["skin"]["lining"], 0.02);
}

#[test]
fn the_first_case_of_the_readme_prints_what_it_says() {
    let page = std::fs::read_to_string(repository("README.md")).unwrap();
    let block = |kind: &str| page.split("```").find_map(|block| block.strip_prefix(kind)).unwrap();
    assert_eq!(block("toml\n"), std::fs::read_to_string(repository("cases/ball.toml")).unwrap());
    let printed = Job::of(block("toml\n")).expect(0, &[]).stdout;
    assert!(block("text\n").lines().all(|line| printed.contains(line)), "{printed}");
}

#[test]
fn the_box_of_the_mesh_page_is_valid() {
    let page = std::fs::read_to_string(repository("docs/meshes.md")).unwrap();
    let mesh = page.split("```").find_map(|block| block.strip_prefix("toml\n")).unwrap();
    let job = Job::of(mesh).set("time={end=1,slabs=1} fields.u.initial=0 goals.g={integrand='u',on='rods'}");
    assert!(job.with("--check").expect(0, &[]).stdout.contains("28 cells"));
}
