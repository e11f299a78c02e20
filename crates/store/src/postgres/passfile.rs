//! Finds a password in the text of a `passfile` (the PostgreSQL manual, "The Password File").

use super::host::{DEFAULT_SOCKET_FOLDER, Host};

/// The password of the first line that matches.
pub(super) fn find(text: &str, host: &Host, database: &str, user: &str) -> Option<String> {
    let name = if host.name == DEFAULT_SOCKET_FOLDER { "localhost" } else { &host.name };
    let port = host.port.to_string();
    text.lines().filter(|line| !line.starts_with('#')).find_map(|mut rest| {
        for wanted in [name, &port, database, user] {
            rest = rest.strip_prefix("*:").or_else(|| after_field(rest, wanted))?;
        }
        Some(password(rest))
    })
}

/// The rest of the line, if its next field is `wanted`. As in libpq, the colons of an IPv6 address
/// need no backslash.
fn after_field<'a>(line: &'a str, wanted: &str) -> Option<&'a str> {
    let rest = wanted.chars().try_fold(line, |rest, character| {
        rest.strip_prefix('\\').unwrap_or(rest).strip_prefix(character)
    })?;
    rest.strip_prefix(':')
}

fn password(field: &str) -> String {
    let mut characters = field.chars();
    let next = || match characters.next()? {
        ':' => None,
        '\\' => characters.next().or(Some('\\')),
        other => Some(other),
    };
    std::iter::from_fn(next).collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn host(name: &str, port: u16) -> Host {
        Host { name: name.to_owned(), address: None, port }
    }

    #[test]
    fn the_first_line_that_matches_counts() {
        let text = "#db:1:idc:ann:comment\r\n\r\ndb:1:idc\r\ndb:1:idc:ann:first:ignored\r\n\
                    db:*:*:ann:any port \n::1:1:*:*:bare\n\\:\\:2:1:*:*:escaped\n\
                    localhost:*:*:*:local\n\\*:*:*:*:star\n*:*:idc:ann:last";
        for (name, port, user, wanted) in [
            ("db", 1, "ann", Some("first")),
            ("db", 11, "ann", Some("any port ")),
            ("db", 1, "anna", None),
            ("#db", 1, "ann", Some("last")),
            ("::1", 1, "bob", Some("bare")),
            ("::2", 1, "bob", Some("escaped")),
            (DEFAULT_SOCKET_FOLDER, 1, "bob", Some("local")),
            ("/elsewhere", 1, "bob", None),
        ] {
            assert_eq!(find(text, &host(name, port), "idc", user).as_deref(), wanted, "{name}");
        }
    }

    proptest! {
        #[test]
        fn escaped_users_and_passwords_are_read_back(user in r"[a:\\é]{1,6}", secret in r"[a:\\é *]*") {
            let escape = |text: &str| text.replace('\\', r"\\").replace(':', r"\:");
            let line = format!("*:*:*:{}:{}\n", escape(&user), escape(&secret));
            prop_assert_eq!(find(&line, &host("db", 1), "idc", &user), Some(secret));
        }
    }
}
