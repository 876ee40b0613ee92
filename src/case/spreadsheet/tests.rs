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
        "T,Wärme\n-5,1.5\n# 10,99\n20,2\n20,2\n1200.5,0.25\n\nT: the temperature, in °C\nCopyright 2024\n",
        "T Wärme\n-5 1,5\n# 10 99\n20 2 # checked\n1200,5 0,25\n",
        "T [°C] Wärme [W/(m K)]\n-5 1.5\n20 2\n1200.5 0.25\n",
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
        ("T,Wärme\n1,2\n\nlow,3\n4,5\n", "row 4, column 1: `low` is no finite number"),
        ("T,Wärme\n1,2\n2,3\n1O,4\n", "row 4, column 1: `1O` is no finite number"),
        ("T,Wärme\n1,2\n2,#DIV/0!\n", "row 3, column 2: `#DIV/0!`"),
        ("T Air temp Wärme\n1 2 3\n2 3 4\n", "row 1 has 4 names for 3 columns"),
        ("T x Wärme\n1 2 3\n2 3 4\n3 4.25\n", "row 4 has 2 cells where the table has 3"),
        ("T,Wärme\n01/02/2024,2\n02/02/2024,3\n", "row 3, column 1: the order of day and month"),
        ("T,Wärme\n2023-02-28,2\n2023-02-29,3\n", "row 3, column 1: `2023-02-29` is no date"),
        ("T,Wärme\n10:00,2\n11:00,3\n10:30,4\n", "row 4, column 1: the clock goes back"),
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
    for file in ["0,0,1\n0,1,2\n1,1,3\n", "0,0,1\n0,1,2\n1,1,3\n1,1,3\n"] {
        let holed = load(file, &["tables.k.columns=[1,2,3]"]).unwrap_err().to_string();
        assert!(holed.contains("none with the arguments 1, 0"), "{holed}");
    }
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
        ("goals.mean.integrand=\"dx(u*dx(u))\"", "is a second derivative"),
        ("goals.mean.integrand=\"dx(u*(x < 0.5))\"", "that may jump"),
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

/// The table's values at some arguments, and the case's warnings.
fn read(file: &str, overrides: &[&str], arguments: &[f64]) -> (Vec<f64>, String) {
    let case = load(file, overrides).unwrap_or_else(|error| panic!("{file}: {error}"));
    (arguments.iter().map(|&x| initial(&case, x)).collect(), case.warnings.join("\n"))
}

#[test]
fn names_stay_over_their_columns() {
    for file in [
        "T    Air temp    Wärme    Floor\n0    8    1    28\n2    9    3    29\n",
        "\"x\" \"T\" \"Wärme\"\n\"1\" 7 0 1\n\"2\" 8 2 3\n",
        "\"T\",\"Wärme\"\n\"1\",0,1\n\"2\",2,3\n",
        "T\tWärme\nfirst\t0\t1\nsecond\t2\t3\n",
        "T Wärme\n1 0 1\n2 2 3\n",
        "T   x   Wärme\n0   7   1\n1       2\n2   8   3\n",
    ] {
        assert_eq!(read(file, &[], &[0.0, 1.0, 2.0]).0, [1.0, 2.0, 3.0], "{file}");
    }
}

#[test]
fn spaces_beside_commas_are_settled_or_refused() {
    let file = "10 120,5\n20 130,5\n";
    assert!(load(file, &[BY_NUMBER]).unwrap_err().to_string().contains("`10 120` may be one number"));
    assert_eq!(read(file, &[BY_NUMBER, "tables.k.decimal=','"], &[10.0]).0, [120.5]);
    assert_eq!(read(file, &[BY_NUMBER, "tables.k.decimal='.'"], &[10120.0]).0, [5.0]);
    assert_eq!(read(&format!("0 20,5\n{file}"), &[BY_NUMBER], &[0.0, 10.0]).0, [20.5, 120.5]);
}

#[test]
fn missing_readings_are_counted_and_codes_are_suspected() {
    let file = "T,Wärme\n0,1\n1,\n2,NAN\nNA,7\n3,-9999\n4,5\n";
    let (values, warnings) = read(file, &[], &[3.0]);
    assert!(values == [-9999.0] && warnings.contains("row 6, column 2: -9999"), "{warnings}");
    assert!(warnings.contains("3 rows lack a reading, and are left out; the first is row 3"), "{warnings}");
    let (values, warnings) = read(file, &["tables.k.missing=[-9999]"], &[1.0, 3.0]);
    assert!(values == [2.0, 4.0] && warnings.contains("4 rows") && !warnings.contains("-9999"), "{warnings}");
    assert_eq!(read("T,Wärme\n0,900\n1,999\n2,1100\n", &[], &[]).1, "");
    let (values, warnings) = read("3 2\n0 10\n6 13\n10 20\n", &[BY_NUMBER], &[3.0]);
    assert!(values == [11.5] && warnings.contains("row 1 gives the numbers"), "{warnings}");
}

#[test]
fn two_rows_at_one_argument_are_a_step() {
    let rows = ["0,7", "0,1", "2,3", "2,-1", "4,1"];
    let descending = Vec::from_iter(rows.into_iter().rev());
    for rows in [rows.join("\n"), descending.join("\n")] {
        let (values, _) = read(&rows, &[BY_NUMBER], &[-1.0, 0.0, 1.0, 1.5, 2.0, 3.0, 5.0]);
        assert_eq!(values, [7.0, 1.0, 2.0, 2.5, -1.0, 0.0, 1.0]);
    }
}

#[test]
fn a_matrix_has_its_first_argument_down_the_rows() {
    let lookup = "fields.u.initial='k(x, 30)'";
    for file in [",10,30\n0,1,2\n1,3,4\n", "T\\p;10;30\n0;1;2,0\n1;3;4\n", "10 30\n0 1 2\n1 3 4\n"] {
        assert_eq!(read(file, &["tables.k.columns=[1,2,3]", lookup], &[0.0, 1.0]).0, [2.0, 4.0], "{file}");
    }
}

/// The rows are 0, 1.5 and 25.5 hours after 23:00 on the 28th of February 2024.
#[test]
fn dates_become_seconds() {
    let hours = [0.0, 1.5 * 3600.0, 25.5 * 3600.0];
    let file = |stamps: [&str; 3]| format!("T;Wärme\n{};1\n{};2\n{};3\n", stamps[0], stamps[1], stamps[2]);
    for stamps in [
        ["2024-02-28 23:00:00", "2024-02-29 00:30:00", "2024-03-01 00:30:00.000"],
        ["2024-02-28T23:00Z", "2024-02-29T01:30+01:00", "2024-02-29T19:30-0500"],
        ["28.02.2024 23:00", "29.02.2024 00:30", "01.03.2024 00:30"],
        ["2/28/2024 11:00 PM", "2/29/2024 12:30 AM", "3/1/2024 12:30:00 am"],
        ["28-Feb-2024 23:00", "29-Feb-2024 00:30", "01-Mar-2024 00:30"],
        ["23:00:00", "24:30:00", "48:30:00"],
    ] {
        assert_eq!(read(&file(stamps), &[], &hours).0, [1.0, 2.0, 3.0], "{stamps:?}");
    }
    let apart = "Date;T;Wärme\n28.02.2024;23:00;1\n29.02.2024;00:30;2\n01.03.2024;00:30;3\n";
    for file in [apart.into(), apart.replace(';', " "), apart.replace(';', " ").replace("Date ", "")] {
        assert_eq!(read(&file, &[], &hours).0, [1.0, 2.0, 3.0], "{file}");
    }
    assert_eq!(read(apart, &["tables.k.origin='2024-02-28'"], &[23.75 * 3600.0]).0, [1.5]);
    assert_eq!(read("T,Wärme\n23:30,\n23:45,1\n00:15,2\n", &[], &[1800.0]).0, [1.5]);
    let ambiguous = "T,Wärme\n01/02/2024,2\n02/02/2024,4\n";
    assert_eq!(read(ambiguous, &["tables.k.date_format='%d/%m/%Y'"], &[43_200.0]).0, [3.0]);
    assert_eq!(read("T,Wärme\n58:30.5,2\n59:00.5,4\n", &["tables.k.date_format='%M:%S.%f'"], &[15.0]).0, [3.0]);
}

/// January's last hour is from 1995, and February's first two are from 1988.
#[test]
fn a_typical_year_is_timed_from_its_start() {
    let epw = "LOCATION,Town\nGROUND TEMPERATURES,1,.5,,,,4.1,3.2\nDATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31\n\
               1995,1,31,24,60,?9,1.0,0\n1988,2,1,1,60,?9,99.9,0\n1988,2,1,2,0,?9,3.0,0\n";
    let tmy3 = "703165,\"SAND POINT\",AK,-9.0,55.317,-160.517,7\nDate (MM/DD/YYYY),Time (HH:MM),Dry-bulb (C),Dry-bulb source\n\
                01/31/1995,24:00,1.0,E\n02/01/1988,01:00,-9900,E\n02/01/1988,02:00,3.0,E\n";
    let pvgis = "Elevation (m): 250.0\nmonth,year\n1,1995\n2,1988\ntime(UTC),Dry bulb\n19950131:2300,0.0\n19880201:0000,1.0\n\
                 19880201:0200,3.0\n\nT2m: 2-m air temperature (degree Celsius)\n\nPVGIS (c) European Union, 2001-2024\n";
    let hours = [744.0, 745.0, 746.0].map(|hour| hour * 3600.0);
    for file in [epw, tmy3, pvgis] {
        assert_eq!(read(file, &["tables.k.columns=['time', 'dry_bulb']"], &hours).0, [1.0, 2.0, 3.0], "{file}");
    }
}
