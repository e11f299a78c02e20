//! A study's results: as tables for a terminal, as JSON, as CSV, and as a page with plots.

mod fill;
mod load;
mod plot;

use anyhow::Result;
use idc_study::study::Estimate;
use minijinja::HtmlEscape;
use serde_json::Value;

use self::plot::Plot;
pub use self::{fill::fill, load::load};
use super::{csv::csv, table::columns};

const PAGE: &str = include_str!("../../../templates/study.html");

pub struct Report {
    pub json: Value,
    title: String,
    /// A summary of what was studied.
    summary: String,
    sections: Vec<Section>,
    /// The variant, the load, the class or node, the figure's name, its value, and its interval.
    figures: Vec<[String; 7]>,
}

struct Section {
    title: String,
    /// A note on how to read the figures.
    note: String,
    plot: Option<Plot>,
    /// The headings come first.
    rows: Vec<Vec<String>>,
    /// Whether it is too long for a terminal.
    is_detail: bool,
}

impl Section {
    fn new<const N: usize>(
        title: &str,
        note: impl Into<String>,
        headings: [&str; N],
        rows: impl Iterator<Item = [String; N]>,
    ) -> Self {
        let rows = [headings.map(str::to_owned)].into_iter().chain(rows).map(Vec::from).collect();
        Self { title: title.into(), note: note.into(), plot: None, rows, is_detail: false }
    }

    fn html(&self) -> Result<String> {
        let row = |(index, cells): (usize, &Vec<String>)| {
            let tag = if index == 0 { "th" } else { "td" };
            let cells = cells.iter().map(|cell| format!("<{tag}>{}</{tag}>", HtmlEscape(cell)));
            format!("<tr>{}</tr>\n", cells.collect::<String>())
        };
        Ok(format!(
            "<h2>{}</h2>\n<p>{}</p>\n{}<div><table>\n{}</table></div>\n",
            HtmlEscape(&self.title),
            HtmlEscape(&self.note),
            self.plot.as_ref().map(Plot::html).transpose()?.unwrap_or_default(),
            self.rows.iter().enumerate().map(row).collect::<String>()
        ))
    }
}

impl Report {
    fn filled(&self) -> impl Iterator<Item = &Section> {
        self.sections.iter().filter(|section| section.rows.len() > 1)
    }

    pub fn text(&self) -> String {
        let sections = self.filled().filter(|section| !section.is_detail);
        let sections =
            sections.map(|section| format!("\n\n{}\n{}", section.title, columns(&section.rows)));
        self.summary.replace(char::is_control, " ") + &sections.collect::<String>()
    }

    pub fn csv(&self) -> Result<String> {
        csv(
            ["variant", "load", "of", "figure", "value", "low", "high"],
            self.figures.iter().cloned(),
        )
    }

    pub fn html(&self) -> Result<String> {
        let title = HtmlEscape(&self.title);
        let summary = HtmlEscape(&self.summary);
        let sections: String = self.filled().map(Section::html).collect::<Result<_>>()?;
        Ok(format!("{PAGE}<title>{title}</title>\n<h1>{title}</h1>\n<p>{summary}</p>\n{sections}"))
    }
}

/// A figure with its interval, each end written by `number`.
fn interval(Estimate { value, low, high }: Estimate, number: impl Fn(f64) -> String) -> String {
    format!("{} ({} to {})", number(value), number(low), number(high))
}

/// How many times the first variant's figure another's is.
fn times(own: f64, first: Option<f64>) -> String {
    first
        .filter(|first| *first > 0.0)
        .map_or_else(String::new, |first| format!("{:.2}", own / first))
}

/// A row of the CSV for each number or estimate in a JSON object. Nested names are joined by dots.
fn figures(key: [&str; 3], prefix: &str, object: &Value) -> Vec<[String; 7]> {
    let [variant, load, of] = key;
    let each = |(name, value): (&String, &Value)| {
        let name = format!("{prefix}{name}");
        let numbers = match value {
            Value::Number(number) if name != "load" => {
                [number.to_string(), String::new(), String::new()]
            }
            Value::Object(estimate) if estimate.contains_key("low") => {
                ["value", "low", "high"].map(|end| value[end].to_string())
            }
            Value::Object(_) if name != "at_capacity" => {
                return figures(key, &format!("{name}."), value);
            }
            _ => return Vec::new(),
        };
        let [value, low, high] = numbers;
        vec![[variant.into(), load.into(), of.into(), name, value, low, high]]
    };
    object.as_object().into_iter().flatten().flat_map(each).collect()
}
