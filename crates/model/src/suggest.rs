//! Finds the name that a mistyped one was meant to be.

/// Names longer than this are no typing mistake, and comparing them costs their length squared.
const MAX_COMPARED: usize = 200;

/// The candidate that is the fewest edits from `typed`, whatever the case; the first on a tie.
pub fn nearest<'a>(typed: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    if typed.len() > MAX_COMPARED {
        return None;
    }
    let typed = typed.to_lowercase();
    candidates.into_iter().min_by_key(|name| strsim::osa_distance(&typed, &name.to_lowercase()))
}

/// The end of an error message that offers the nearest candidate, or nothing if there is none.
pub fn did_you_mean<'a>(typed: &str, candidates: impl IntoIterator<Item = &'a str>) -> String {
    nearest(typed, candidates).map_or_else(String::new, |name| format!("; did you mean {name}?"))
}

/// Whether `typed` is so near to `meant` that it is more likely a mistake than another name.
pub fn is_a_slip(typed: &str, meant: &str) -> bool {
    let allowed = if meant.chars().count() < 8 { 1 } else { 2 };
    typed.len() <= MAX_COMPARED
        && strsim::osa_distance(&typed.to_lowercase(), &meant.to_lowercase()) <= allowed
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn swapped_letters_and_case_are_near() {
        assert_eq!(nearest("hots", ["core", "hot-spare", "host"]), Some("host"));
        assert_eq!(nearest("WEST", ["east", "west"]), Some("west"));
        assert_eq!(did_you_mean("west", []), "");
    }
}
