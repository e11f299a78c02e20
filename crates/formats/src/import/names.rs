//! Makes the names of other systems legal and distinct.

use std::collections::{HashMap, HashSet};

use idc_model::{
    DomainName, Topology,
    file::{Problem, Problems},
};

use super::{Options, draft::Draft, limits};

/// With a suffix it still fits a node's name, and two of these and a domain fit a port's.
const MAX_LENGTH: usize = 190;
const MAX_DOMAIN: usize = 90;

/// The one node of a network that shows no devices.
pub const WHOLE_NETWORK: &str = "fabric";

/// Hands out names, each once.
#[derive(Default)]
pub struct Distinct {
    /// Names that the file has itself, which no made-up name may take.
    reserved: HashSet<String>,
    /// The names handed out, each with the last number that was tried after it.
    taken: HashMap<String, usize>,
}

impl Distinct {
    /// Keeps `name` for the first who asks for exactly that.
    pub fn reserve(&mut self, name: &str) {
        self.reserved.insert(name.to_owned());
    }

    /// `wanted`, or if that is taken, `wanted-2`, `wanted-3` and so on.
    pub fn take(&mut self, wanted: &str) -> String {
        let mut name = wanted.to_owned();
        if let Some(mut number) = self.taken.get(wanted).copied() {
            while self.taken.contains_key(&name) || self.reserved.contains(&name) {
                number += 1;
                name = format!("{wanted}-{number}");
            }
            self.taken.insert(wanted.to_owned(), number);
        }
        self.taken.insert(name.clone(), 1);
        name
    }
}

/// `text` on one line and no longer than a name may be, or `fallback` if nothing is left.
pub fn legal(text: &str, fallback: &str) -> String {
    let lines = text.split(char::is_control).map(str::trim).filter(|line| !line.is_empty());
    let joined = lines.collect::<Vec<_>>().join(" ");
    match joined[..joined.floor_char_boundary(MAX_LENGTH)].trim_end() {
        "" => fallback.to_owned(),
        name => name.to_owned(),
    }
}

/// As [`legal`], and without the colons that would end a node's name.
pub fn legal_node(text: &str) -> String {
    legal(&text.replace(": ", " - ").replace(':', "-"), "node")
}

/// The last part of a path.
pub fn file_name(path: &str) -> &str {
    path.rsplit(['/', '\\']).next().unwrap_or(path)
}

/// That, less its extension.
pub fn file_stem(path: &str) -> &str {
    let file = file_name(path);
    file.rsplit_once('.').map_or(file, |(stem, _)| stem)
}

/// `text` on one line, and no longer than a description may be.
pub fn legal_description(text: &str) -> String {
    let line = text.split_whitespace().collect::<Vec<_>>().join(" ").replace(char::is_control, "");
    line[..line.floor_char_boundary(Topology::MAX_DESCRIPTION)].trim().to_owned()
}

/// A name for each draft: the user's, or the one in its file, or the file's own.
pub fn of_domains(drafts: &mut [Draft], options: &Options) -> Result<Vec<DomainName>, Problems> {
    limits::check(drafts.len(), limits::MAX_DOMAINS, "domains")?;
    match (&options.domain, drafts.len()) {
        (Some(name), 1) => return Ok(vec![name.clone()]),
        (Some(_), count) => {
            let message = format!(
                "--domain names one domain, but the files hold {count}; \
                 leave it out, or import them one at a time"
            );
            return Err(Problem::new(message).into());
        }
        (None, _) => {}
    }
    let mut distinct = Distinct::default();
    let name = |draft: &mut Draft| {
        let stem = file_stem(&draft.file);
        let name = distinct.take(&legal_domain(draft.name.as_deref().unwrap_or(stem)));
        match &draft.name {
            None => draft.report.guess("the domain is named after the file (see --domain)", &name),
            Some(stated) if stated.eq_ignore_ascii_case(&name) => {}
            Some(stated) => {
                let message = "a domain's name is changed to be legal and distinct";
                draft.report.guess(message, format!("{stated} becomes {name}"));
            }
        }
        name.parse().map_err(|error| Problem::new(format!("{error}")).into())
    };
    drafts.iter_mut().map(name).collect()
}

fn legal_domain(text: &str) -> String {
    if let Ok(name) = text.parse::<DomainName>() {
        return name.to_string();
    }
    let is_plain = |letter: char| letter.is_ascii_alphanumeric() || matches!(letter, '.' | '_');
    let words = text.split(|letter| !is_plain(letter)).filter(|word| !word.is_empty());
    let mut name = words.collect::<Vec<_>>().join("-");
    name.truncate(MAX_DOMAIN);
    name.parse::<DomainName>().map_or_else(|_| "imported".to_owned(), |name| name.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_made_up_name_never_takes_a_real_one() {
        let mut distinct = Distinct::default();
        distinct.reserve("hub-2");
        let names = ["hub", "hub", "hub-2", "hub"].map(|name| distinct.take(name));
        assert_eq!(names, ["hub", "hub-3", "hub-2", "hub-4"]);
    }
}
