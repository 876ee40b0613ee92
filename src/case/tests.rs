use proptest::prelude::{any, prop_assert, proptest};
use proptest::test_runner::{Config, RngSeed};

use super::*;

fn flame() -> &'static str {
    example("flame").unwrap()
}

fn from_bytes(bytes: &[u8]) -> Result<Case> {
    Case::read_alone(Path::new("test.toml"), &[], &mut |_, _| Ok(bytes.into()))
}

#[test]
fn files_as_people_save_them_give_the_clean_case() {
    let clean = from_bytes(flame().as_bytes()).unwrap().identity;
    let marked = format!("\u{feff}{}", flame().replace('\n', "\r\n"));
    let variants = [
        marked.clone().into_bytes(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        flame().encode_utf16().flat_map(u16::to_be_bytes).collect(),
        [b"# 20 \xb0C, W\xe4rme\n", flame().as_bytes()].concat(),
        flame()
            .replace("slabs = 256", "slabs = 256.0")
            .replace("end = 60", "end = 6e1")
            .replace("fixed-number", "Fixed-Number")
            .into_bytes(),
    ];
    variants.iter().for_each(|bytes| assert_eq!(from_bytes(bytes).unwrap().identity, clean));
    let greek = from_bytes(flame().replace("theta", "θ").replace("beta", "β").as_bytes()).unwrap();
    assert_eq!(
        (&greek.fields[0].name[..], &greek.fields[0].laws),
        ("θ", &Case::from_text(flame(), &[]).unwrap().fields[0].laws)
    );
}

#[test]
fn mistakes_are_named() {
    let edits = [
        ("alpha = 0.8", "alpha = 0,8", "decimal comma"),
        ("alpha = 0.8", "alpha = −0.8", "typographic minus"),
        ("\"omega\"", "“omega”", "typographic quotes"),
        ("\"-omega\"", "\"-omgea\"", "test.toml:31:12"),
        ("\"-omega\"", "\"-omgea\"", "Did you mean `omega`"),
        ("boundary.rods", "boundary.rod", "Did you mean `rods`"),
        ("Le = 1", "Le = \"omega\"", "cycle"),
        ("Le = 1", "Le = -1", "fields.Y.diffusion: must be positive"),
        ("\"1/Le\"", "\"x - 30\"", "must be positive"),
        ("\"1/Le\"", "\"1 + z\"", "2D"),
        ("slabs = 256", "slabs = 0", "time.slabs"),
        ("end = 60", "end = nan", "finite"),
        ("refine = 2", "refine = 40", "limit"),
        ("xmin.dirichlet = 1", "xmin.dirichlet = \"Y\"", "space and time only"),
        ("goal = \"reaction_rate\"", "goal = \"rate\"", "reaction_rate, rod_species"),
        ("on = \"rods\"", "point = [20, 1]", "outside"),
        ("on = \"rods\"", "during = [5, 70]", "t2 <= 60"),
        ("upper = [30, 4]", "upper = [31, 4]", "mesh.holes[0]"),
    ];
    for (old, new, words) in edits {
        let message = Case::from_text(&flame().replace(old, new), &[]).unwrap_err().to_string();
        assert!(message.contains(words), "{new}: {message}");
    }
}

#[test]
fn overrides_reach_into_tables_and_are_blamed_themselves() {
    let case = Case::from_text(
        flame(),
        &["adapt.time.strategy=uniform", "solver.newton.damping = 0.5", "fields.Y.source=-2*omega", "time.end=2*pi"],
    )
    .unwrap();
    assert_eq!(
        (case.adapt.strategies.time, case.adapt.strategies.space, case.solver.newton.damping),
        (Strategy::Uniform, Strategy::FixedNumber(0.3), 0.5)
    );
    assert_eq!(Case::from_text(&case.resolved, &[]).unwrap().identity, case.identity);
    for (assignment, words) in
        [("estimator.approach=mixd", "--set"), ("mesh.refine", "KEY=VALUE"), ("mesh.refin=1", "`refine`")]
    {
        assert!(Case::from_text(flame(), &[assignment]).unwrap_err().to_string().contains(words));
    }
}

/// All that a run depends on is in the `Case`, so equal cases run alike.
#[test]
fn every_shipped_case_is_the_same_as_its_resolved_case() {
    let shipped = Path::new(env!("CARGO_MANIFEST_DIR")).join("cases");
    let entries = ["", "paper", "standards"].into_iter().flat_map(|folder| shipped.join(folder).read_dir().unwrap());
    let paths =
        entries.map(|entry| entry.unwrap().path()).filter(|path| path.extension().is_some_and(|end| end == "toml"));
    let elsewhere = tempfile::tempdir().unwrap();
    let described = |mut case: Case| {
        // It says only whether a stored run may keep other degrees than those that the case has resolved.
        case.discretization.is_open = SpaceTime::both(false);
        case.origin = Origin::default();
        // Messages name the keys that were written, and a resolved case writes its defaults too.
        let varied = case.parameters.iter_mut().flat_map(|parameter| [&mut parameter.lower, &mut parameter.upper]);
        varied.flat_map(|varied| &mut varied.fields).chain(&mut case.fields).for_each(|field| field.keys.clear());
        format!("{case:?}")
    };
    let mut count = 0;
    for path in paths {
        let original = Case::load(&path, &[]).unwrap();
        let copy = elsewhere.path().join(path.file_name().unwrap());
        std::fs::write(&copy, &original.resolved).unwrap();
        assert!(described(Case::load(&copy, &[]).unwrap()) == described(original), "{}", path.display());
        count += 1;
    }
    assert!(count > 40);
}

#[test]
fn definitions_that_expand_exponentially_are_refused() {
    let chain: String = (1..80).map(|i| format!("d{i} = 'sin(d{0}) + cos(d{0})'\n", i - 1)).collect();
    let text = flame().replace("Le = 1", &format!("Le = 1\nd0 = 'x'\n{chain}"));
    assert!(Case::from_text(&text, &[]).unwrap_err().to_string().contains("too large"));
}

proptest! {
    #![proptest_config(Config { cases: 3000, rng_seed: RngSeed::Fixed(2), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_damaged_case_is_loaded_or_refused(place in 0..flame().len(), removed in 0usize..6, insert in "[\\[\\]{}=.,\"'#\n0-9e+xθ− \t-]{0,3}", byte in proptest::option::weighted(0.1, any::<u8>())) {
        let mut bytes = flame().as_bytes().to_vec();
        bytes.splice(place..(place + removed).min(flame().len()), insert.bytes().chain(byte));
        if let Err(error) = from_bytes(&bytes) {
            prop_assert!(error.kind() == crate::ErrorKind::Input && error.to_string().contains("test.toml"));
        }
    }
}
