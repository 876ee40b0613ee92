//! What Gmsh says in one run.

/// A message quotes up to so many of Gmsh's lines. Later errors tend to follow from the first.
const MOST_QUOTED: usize = 3;

/// `mesh.geo` prints this line once the drawing is read.
const MESHING: &str = "pudwr-meshing";

/// Both of Gmsh's streams, in the order of their lines.
#[derive(Clone, Debug, Default)]
pub struct Log {
    pub lines: Vec<String>,
    /// How the program ended, unless that was with the code 0.
    pub failure: Option<String>,
}

/// The text of a line such as `Error   : text`.
fn message<'a>(line: &'a str, level: &str) -> Option<&'a str> {
    Some(line.strip_prefix(level)?.trim_start().strip_prefix(':')?.trim())
}

/// The number that follows these words in a line.
fn number_after(line: &str, words: &str) -> Option<f64> {
    line.split_once(words)?.1.trim_start_matches([' ', '=']).split([' ', ',']).next()?.parse().ok()
}

/// Some versions only warn of a missing file or of a solid that has no cells.
fn error(line: &str) -> Option<&str> {
    let is_grave = |text: &&str| ["Unable to open file", "No elements in"].iter().any(|start| text.starts_with(start));
    message(line, "Error").or_else(|| message(line, "Warning").filter(is_grave))
}

fn quote<'a>(messages: impl Iterator<Item = &'a str>) -> Option<String> {
    let distinct: indexmap::IndexSet<&str> = messages.take_while(|text| !text.starts_with("---")).collect();
    let quoted = Vec::from_iter(distinct.into_iter().take(MOST_QUOTED));
    (!quoted.is_empty()).then(|| format!("Gmsh says: {}", quoted.join("; ")))
}

impl Log {
    fn lines(&self) -> impl Iterator<Item = &str> + Clone {
        self.lines.iter().map(String::as_str)
    }

    fn while_reading(&self) -> impl Iterator<Item = &str> {
        self.lines().take_while(|line| !line.contains(MESHING))
    }

    /// Why no mesh of this drawing can be had, however fine.
    pub fn fault_of_drawing(&self) -> Option<String> {
        let own = || self.lines().find_map(|line| message(line, "pudwr-error")).map(String::from);
        quote(self.while_reading().filter_map(error)).or_else(own).or_else(|| {
            let has_begun = self.lines().any(|line| line.contains(MESHING));
            let ending = || self.ending().unwrap_or("it ends Gmsh before the meshing; remove its `Exit`".into());
            (!has_begun).then(ending)
        })
    }

    /// Why this run has left no mesh that can be used. Gmsh's exit code does not always tell.
    pub fn fault_of_mesh(&self) -> Option<String> {
        quote(self.lines().filter_map(error)).or_else(|| self.ending())
    }

    fn ending(&self) -> Option<String> {
        let last = self.lines().filter(|line| !line.trim().is_empty()).last().unwrap_or("nothing");
        self.failure.as_ref().map(|failure| format!("Gmsh has ended with {failure}, after saying: {last}"))
    }

    /// About the drawing itself.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        let own = self.lines().filter_map(|line| message(line, "pudwr-warning")).map(String::from);
        quote(self.while_reading().filter_map(|line| message(line, "Warning"))).into_iter().chain(own)
    }

    /// The names in lines such as `Reading 'name'...`, up to the meshing.
    pub fn files(&self, verb: &str) -> impl Iterator<Item = &str> {
        let texts = self.while_reading().filter_map(|line| message(line, "Info"));
        texts.filter_map(move |text| text.strip_prefix(verb)?.strip_prefix(" '")?.strip_suffix("'..."))
    }

    fn while_meshing(&self) -> impl Iterator<Item = &str> {
        self.lines().skip_while(|line| !line.contains(MESHING))
    }

    /// In 2D and 3D.
    pub fn cells(&self) -> usize {
        self.count("pudwr-cells")
    }

    pub fn hexahedra_and_prisms(&self) -> usize {
        self.count("pudwr-hexahedra-and-prisms")
    }

    fn count(&self, label: &str) -> usize {
        self.lines().find_map(|line| message(line, label)?.parse().ok()).unwrap_or(0)
    }

    /// The least Jacobian of any curved element, relative to that of a straight one. It is negative in a tangled mesh.
    pub fn least_jacobian(&self) -> f64 {
        let least = |line| number_after(line, "worst distortion").or_else(|| number_after(line, "minJ/maxJ"));
        self.while_meshing().filter_map(least).fold(1.0, f64::min)
    }

    /// Twice the ratio of the inscribed to the circumscribed radius, of the worst triangle.
    pub fn least_roundness(&self) -> f64 {
        self.while_meshing().filter_map(|line| number_after(line, "worst gamma")).fold(1.0, f64::min)
    }

    /// The triangles or tetrahedra whose Jacobian is negative somewhere.
    pub fn tangled_cells(&self) -> usize {
        let count = |line: &str| line.split_once(" elements with jac")?.0.rsplit(' ').next()?.parse().ok();
        self.while_meshing().filter_map(count).max().unwrap_or(0)
    }
}

#[cfg(test)]
impl Log {
    pub fn of(text: &str) -> Self {
        Self { lines: text.lines().map(String::from).collect(), failure: None }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_error_counts_whatever_the_exit_code() {
        let reading = Log::of("Error   : 'a.geo', line 1: Unknown variable 'y'\npudwr-meshing");
        assert_eq!(reading.fault_of_drawing().unwrap(), "Gmsh says: 'a.geo', line 1: Unknown variable 'y'");
        let meshing = Log::of("pudwr-meshing\nWarning : No elements in volume 2\nError   : ------\nError   : summary");
        assert_eq!(meshing.fault_of_drawing(), None);
        assert_eq!(meshing.fault_of_mesh().unwrap(), "Gmsh says: No elements in volume 2");
    }

    #[test]
    fn the_quality_of_the_last_mesh_is_read() {
        let log = Log::of(
            "Warning : Volume mesh: worst distortion = -9 (avg = 0.5, 99 elements with jac. < 0)\npudwr-meshing\n\
             Info    : Surface mesh: worst distortion = 0.7 (0 elements in ]0, 0.2]); worst gamma = 0.3\n\
             Warning : Volume mesh: worst distortion = -0.06 (avg = 0.94, 11 elements with jac. < 0)\npudwr-cells: 470",
        );
        assert_eq!((log.least_jacobian(), log.tangled_cells(), log.cells()), (-0.06, 11, 470));
        assert_eq!(log.least_roundness(), 0.3);
        assert_eq!(
            Log::of("pudwr-meshing\nInfo    : minJ/maxJ =   -0.5,    0.8,   1 (worst, avg, best)").least_jacobian(),
            -0.5
        );
    }
}
