//! What is wrong in a file, and where.

use std::fmt;

use crate::Error;

/// One thing that is wrong, or worth a warning.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Problem {
    /// Its line, counted from 1, unless it concerns the whole file.
    pub line: Option<usize>,
    /// The cause and, where it is known, the remedy.
    pub message: String,
}

impl Problem {
    /// A problem on one line.
    pub fn at(line: usize, message: impl Into<String>) -> Self {
        Self { line: Some(line), message: message.into() }
    }

    /// A problem of the whole file.
    pub fn new(message: impl Into<String>) -> Self {
        Self { line: None, message: message.into() }
    }

    /// The problem as `file:line: message`.
    pub fn located(&self, file: impl fmt::Display) -> String {
        match self.line {
            Some(line) => format!("{file}:{line}: {}", self.message),
            None => format!("{file}: {}", self.message),
        }
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            Some(line) => write!(formatter, "line {line}: {}", self.message),
            None => formatter.write_str(&self.message),
        }
    }
}

/// Everything that keeps a file from being used. It prints one problem to a line.
#[derive(Clone, Debug, Default, PartialEq, Eq, thiserror::Error)]
pub struct Problems {
    /// The file's name, once [`Self::in_file`] has given it.
    pub file: Option<String>,
    /// The problems in the order of their lines, at most [`Self::MAX_LISTED`].
    pub list: Vec<Problem>,
    /// How many more there are.
    pub unlisted: usize,
}

impl Problems {
    /// The most problems that are kept of one file.
    pub const MAX_LISTED: usize = 1000;

    /// Names the file that the problems are in.
    pub fn in_file(self, file: impl fmt::Display) -> Self {
        Self { file: Some(file.to_string()), ..self }
    }

    /// Adds a problem, or only counts it if the list is full.
    pub fn push(&mut self, problem: Problem) {
        if self.list.len() < Self::MAX_LISTED {
            let place = self.list.partition_point(|earlier| earlier.line <= problem.line);
            self.list.insert(place, problem);
        } else {
            self.unlisted += 1;
        }
    }

    /// Whether nothing is wrong.
    pub fn is_empty(&self) -> bool {
        self.list.is_empty()
    }
}

impl From<Problem> for Problems {
    fn from(problem: Problem) -> Self {
        Self { list: vec![problem], ..Self::default() }
    }
}

impl From<Problems> for Error {
    fn from(problems: Problems) -> Self {
        Self::invalid(problems.to_string())
    }
}

impl fmt::Display for Problems {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let more = (self.unlisted > 0).then(|| Problem::new(format!("and {} more", self.unlisted)));
        let lines: Vec<_> = (self.list.iter().chain(&more))
            .map(|problem| match &self.file {
                Some(file) => problem.located(file),
                None => problem.to_string(),
            })
            .collect();
        formatter.write_str(&lines.join("\n"))
    }
}
