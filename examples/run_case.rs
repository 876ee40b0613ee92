// Runs a case through the library: cargo run --example run_case cases/hill.toml hill.out

use pudwr_hpc::{Case, Environment};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [path, folder] = &arguments[..] else {
        return Err("usage: run_case CASE.toml FOLDER".into());
    };
    let environment = Environment::start(&[])?;
    let case = Case::load(path, &["output.frames=0"])?;
    let summary = pudwr_hpc::run(&environment, &case, folder)?;
    for row in &summary.loops {
        let estimate = row.estimate.map(|estimate| estimate.total);
        println!("{} unknowns: {:?}, estimated error {estimate:?}", row.dofs_total, row.goals);
    }
    Ok(())
}
