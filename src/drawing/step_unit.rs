//! The unit of length of a STEP file (ISO 10303-21). Gmsh converts any to millimeters, but `mesh.scale` is a factor on
//! the file's own coordinates.

use foldhash::HashMap;

const PREFIXES: [(&str, f64); 7] = [
    ("$", 1e3),
    (".KILO.", 1e6),
    (".DECI.", 1e2),
    (".CENTI.", 1e1),
    (".MILLI.", 1.0),
    (".MICRO.", 1e-3),
    (".NANO.", 1e-6),
];

/// A unit is defined by another, as the foot by the inch, up to so many times. It ends a cycle.
const MOST_CONVERSIONS: usize = 8;

/// By `#N`, the instances that have to do with units, without spaces.
type Instances = HashMap<String, String>;

/// The millimeters in the file's unit. Nothing if it has none, or several.
pub fn millimeters(text: &str) -> Option<f64> {
    let instance = |statement: &str| {
        let compact: String = statement.split_whitespace().collect();
        let (name, body) = compact.split_once('=')?;
        Some((name.to_owned(), body.to_owned()))
    };
    let statements = text.split(';').filter(|statement| statement.contains("UNIT"));
    let instances: Instances = statements.map(without_comments).filter_map(|statement| instance(&statement)).collect();
    let assigned = instances.values().filter_map(|body| arguments(body, "GLOBAL_UNIT_ASSIGNED_CONTEXT((")).flatten();
    let lengths = assigned.filter_map(|name| instances.get(name)).filter(|body| body.contains("LENGTH_UNIT("));
    let sizes = lengths.map(|body| size(body, &instances, MOST_CONVERSIONS)).collect::<Option<Vec<f64>>>()?;
    sizes.first().copied().filter(|first| *first > 0.0 && first.is_finite() && sizes.iter().all(|size| size == first))
}

fn without_comments(statement: &str) -> String {
    statement.split("/*").map(|part| part.split_once("*/").map_or(part, |(_, rest)| rest)).collect()
}

/// What stands between these words and the next closing bracket, split at commas.
fn arguments<'a>(body: &'a str, opening: &str) -> Option<Vec<&'a str>> {
    Some(body.split_once(opening)?.1.split(')').next()?.split(',').collect())
}

fn size(unit: &str, instances: &Instances, conversions: usize) -> Option<f64> {
    if let Some(arguments) = arguments(unit, "SI_UNIT(") {
        return PREFIXES.iter().find(|prefix| prefix.0 == arguments[0]).map(|prefix| prefix.1);
    }
    let measure = instances.get(*arguments(unit, "CONVERSION_BASED_UNIT(")?.last()?)?;
    let factor: f64 = arguments(measure, "LENGTH_MEASURE(")?[0].parse().ok()?;
    let base = instances.get(measure[measure.rfind('#')?..].split(')').next()?)?;
    Some(factor * size(base, instances, conversions.checked_sub(1)?)?)
}

#[cfg(test)]
mod tests {
    use super::millimeters;

    const UNITS: &str = "DATA;\n#1 = ( LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT(.MILLI.,.METRE.) );\n\
        #2=(\nLENGTH_UNIT()\nNAMED_UNIT(*)\nSI_UNIT($,.METRE.)\n);\n\
        #3=(NAMED_UNIT(*)PLANE_ANGLE_UNIT()SI_UNIT($,.RADIAN.));\n\
        #4=LENGTH_MEASURE_WITH_UNIT(/* value */ LENGTH_MEASURE(2.54E1),#1);\n\
        /* inch */ #5=(CONVERSION_BASED_UNIT('INCH',#4)LENGTH_UNIT()NAMED_UNIT(#9));\n\
        #6=LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE(1.),#7);\n#7=(CONVERSION_BASED_UNIT('LOOP',#6)LENGTH_UNIT());\n";

    #[test]
    fn the_assigned_unit_counts() {
        let of = |units: &[u32]| {
            let context = |unit: &u32| format!("#2{unit} = ( GLOBAL_UNIT_ASSIGNED_CONTEXT\n((#3, #{unit})) );\n");
            millimeters(&format!("{UNITS}{}", String::from_iter(units.iter().map(context))))
        };
        assert_eq!([of(&[1]), of(&[2]), of(&[5])], [Some(1.0), Some(1000.0), Some(25.4)]);
        assert_eq!([of(&[]), of(&[1, 5]), of(&[7])], [None; 3]);
    }
}
