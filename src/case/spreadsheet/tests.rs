//! Tables in a case, from files as people and spreadsheets save them.

use std::path::Path;

use crate::case::Case;
use crate::error::Result;

const CASE: &str = r#"
mesh = { lower = [0], upper = [1] }
time = { end = 1, slabs = 1 }
tables.k = { file = "k.csv", columns = ["T", "Wärme"] }
fields.u = { initial = "k(x)" }
goals.mean.integrand = "u"
"#;

const CLEAN: &str = "T,Wärme\n-5,1.5\n20,2\n1200.5,0.25\n";
const BY_NUMBER: &str = "tables.k.columns=[1,2]";

fn load(file: impl AsRef<[u8]>, overrides: &[&str]) -> Result<Case> {
    Case::read_alone(Path::new("test.toml"), overrides, &mut |path, _| {
        Ok(if path.ends_with("k.csv") { file.as_ref().to_vec() } else { CASE.into() })
    })
}

fn initial(case: &Case, x: f64) -> f64 {
    case.fields[0].initial.value(&|_| x)
}

#[test]
fn every_form_of_a_file_gives_the_clean_table() {
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
    let texts = [
        "T;Wärme\n-5;1,5\n20;2\n1200,5;0,25\n",
        "T;Wärme\n-5;1.5\n20;2\n1200.5;0.25",
        "sep=;\r\nT;Wärme\r\n−5;1,5\r\n20;2\r\n1.200,5;2,5E-01\r\n",
        "T\tWärme\r-5\t1,5\r20\t2\r1\u{a0}200,5\t0,25\r",
        "\"T\",\"Wärme\"\n\"-5\",\"1,5\"\n\"20\",\"2\"\n\"1200,5\",\"0,25\"\n",
        "T,Wärme\n-5,1.5\n20,2\n\"1,200.5\",.25\n",
        "#  T   Wärme\n  -5   1.5\n  20   2\n1200.5 2.5D-1\n",
        "\u{feff}T , Wärme\n -5 , 1.5\n+20 , 2\n1200.5 , 0.25\n",
        "Concrete,2024\n\n,\nT,Wärme\n°C,W/(m K)\n-5,1.5\n\n,\n20,2\n1200.5,0.25\n,\n\n",
        "T,Wärme\n1200.5,0.25\n20,2\n-5,1.5\n",
        "t,WÄRME\n20,2\n1200.5,0.25\n-5,1.5\n",
        "T (°C),Wärme [W],note\n-5,1.5,\"cold, dry\"\n20,2,\n1200.5,0.25,hot\n,,7\n",
        "T,Wärme\n-5,1.5\nT,Wärme\n20,2\n1200.5,0.25\n",
    ];
    let encoded = [
        utf16(&format!("\u{feff}{CLEAN}"), u16::to_le_bytes),
        utf16(CLEAN, u16::to_be_bytes),
        encoding_rs::WINDOWS_1252.encode(CLEAN).0.into_owned(),
    ];
    let clean = load(CLEAN, &[]).unwrap();
    assert_eq!([-5.0, 7.5, 1200.5].map(|x| initial(&clean, x)), [1.5, 1.75, 0.25]);
    let is_clean = |file: &[u8], overrides: &[&str]| {
        let text = String::from_utf8_lossy(file);
        let case = load(file, overrides).unwrap_or_else(|error| panic!("{text}: {error}"));
        assert_eq!(case.identity["tables.k.file"], clean.identity["tables.k.file"], "{text}");
    };
    for file in texts.iter().map(|text| text.as_bytes()).chain(encoded.iter().map(Vec::as_slice)) {
        is_clean(file, &[]);
        is_clean(file, &[BY_NUMBER]);
    }
    is_clean(b"-5,1.5\n20,2\n1200.5,0.25\n", &[BY_NUMBER]);
    is_clean("t,Wärme,T\n1,1.5,-5\n2,2,20\n3,0.25,1200.5\n".as_bytes(), &[]);
    assert_ne!(load(CLEAN.replace("1.5", "1.6"), &[]).unwrap().identity, clean.identity);
}

#[test]
fn a_faulty_file_gets_its_row_and_column() {
    for (file, words) in [
        ("T,Wärme\n1,2\n\n3,\n4,5\n", "row 4, column 2 is empty"),
        ("T,Wärme\n1,\n3,4\n4,5\n", "row 2, column 2 is empty"),
        ("T,Wärme\n1,2\nn/a,3\n", "row 3, column 1: `n/a` is no finite number"),
        ("T,Wärme\n1,2\n2,NaN\n", "row 3, column 2: `NaN`"),
        ("T,Wärme\n1,2\n2,1e200\n", "row 3, column 2: the limit"),
        ("T,Wärme\n1,2\n2,3\n1,4\n", "row 4, column 1 repeats the argument 1 of row 2"),
        ("T,Wärme\n1,2,5\n2,3,5\n", "row 2, column 3: the table has 2 columns"),
        ("T;Wärme\n20;2\n1.200;3\n", "row 3, column 1: `1.200` may be 1.2 or 1200"),
        ("T;Wärme\n1;2,5\n2;3.5\n", "row 3, column 2: `3.5` has another decimal mark"),
        ("T,Wärme\n1,2\n", "needs at least two"),
        ("T,Warme\n1,2\n2,3\n", "Did you mean `Warme`?"),
        ("T,Wärme,Wärme\n1,2,3\n2,3,4\n", "column 2 and column 3"),
        ("T,Wärme\n", "no rows of numbers"),
        ("", "no header"),
    ] {
        let message = load(file, &[]).unwrap_err().to_string();
        assert!(message.contains("k.csv") && message.contains(words), "{message}");
    }
    let told = load("T;Wärme\n0;0\n1.200;3\n", &["tables.k.decimal=\",\""]).unwrap();
    assert_eq!(initial(&told, 400.0), 1.0);
    let holed = load("0,0,1\n0,1,2\n1,1,3\n", &["tables.k.columns=[1,2,3]"]).unwrap_err().to_string();
    assert!(holed.contains("none with the arguments 1, 0"), "{holed}");
}

#[test]
fn a_cases_own_names_win_and_may_use_each_other() {
    let overrides = [
        "define.dx=0.5",
        "define.floor=\"sign(dx) * 2\"",
        "define.top=8",
        "tables.sign.points=[[0, 0], [1, \"top\"]]",
        "fields.u.initial=\"floor + dx + floor(x)\"",
    ];
    assert_eq!(initial(&load(CLEAN, &overrides).unwrap(), 1.5), 9.5);
    for (assignment, words) in [
        ("fields.u.initial=\"dx(u)\"", "depends on `dx(u)`"),
        ("goals.mean.integrand=\"dy(u)\"", "depends on `dy(u)`, but the mesh is 1D"),
        ("goals.mean.integrand=\"dx(2*u)\"", "takes the name of a field"),
        ("fields.u.initial=\"k(x, t)\"", "takes 1 argument"),
        ("fields.u.initial=\"noise(x, 1)\"", "positive constant"),
        ("define.k=1", "taken in [define]"),
        ("tables.c.points=[[0, 1], [1, \"c(0)\"]]", "cycle"),
        ("tables.c.points=[[0, 1], [1]]", "each row needs"),
    ] {
        let message = load(CLEAN, &[assignment]).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn a_constant_outside_a_table_is_noticed() {
    let outside = "fields.u.initial=\"k(2000)\"";
    assert!(load(CLEAN, &[outside]).unwrap().warnings[0].contains("read at 2000"));
    assert!(load(CLEAN, &[outside, "tables.k.outside=error"]).unwrap_err().to_string().contains("read at 2000"));
}
