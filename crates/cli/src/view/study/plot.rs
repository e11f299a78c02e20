//! Draws estimates and their intervals as SVG.

use std::ops::Range;

use anyhow::Result;
use idc_study::study::Estimate;
use minijinja::HtmlEscape;
use plotters::prelude::*;

/// Okabe and Ito's, which people who are colour-blind can tell apart.
const COLOURS: [RGBColor; 6] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(0, 0, 0),
];

pub struct Plot {
    /// The titles of the x axis and the y axis.
    pub axes: [String; 2],
    /// On a logarithmic scale, where zero is drawn.
    pub floor: Option<f64>,
    /// Each line's name and points.
    pub lines: Vec<(String, Vec<(f64, Estimate)>)>,
}

/// From the least to the greatest, with a margin.
fn span(values: impl Iterator<Item = f64> + Clone) -> Range<f64> {
    let [least, most] = [f64::min, f64::max].map(|end| values.clone().reduce(end).unwrap_or(0.0));
    let margin = if most > least { (most - least) / 20.0 } else { 1.0 };
    least - margin..most + margin
}

impl Plot {
    fn height(&self, value: f64) -> f64 {
        self.floor.map_or(value, |floor| value.max(floor).log10())
    }

    /// The plot, and its key. A line is known by its colour and by the number at its end.
    pub fn html(&self) -> Result<String> {
        let key = self.lines.iter().zip(COLOURS.iter().cycle()).map(
            |((name, _), RGBColor(red, green, blue))| {
                format!("<li style=\"--line: rgb({red} {green} {blue})\">{}</li>", HtmlEscape(name))
            },
        );
        Ok(format!("<figure>{}<ol>{}</ol></figure>\n", self.svg()?, key.collect::<String>()))
    }

    fn svg(&self) -> Result<String> {
        let mut svg = String::new();
        let points = self.lines.iter().flat_map(|(_, points)| points);
        let across = span(points.clone().map(|(x, _)| *x));
        let up = span(points.flat_map(|(_, y)| [y.low, y.high]).map(|y| self.height(y)));
        let decades = up.start.floor()..up.end.ceil().min(0.0).max(up.start.floor() + 1.0);
        let (marks, up) = if self.floor.is_some() {
            ((decades.end - decades.start) as usize + 1, decades)
        } else {
            (8, up)
        };
        let plain = |number: &f64| ((number * 1e4).round() / 1e4).to_string();
        let label = |y: &f64| match self.floor {
            Some(_) if y.fract() == 0.0 => format!("1e{y}"),
            Some(_) => String::new(),
            None => plain(y),
        };
        {
            let area = SVGBackend::with_string(&mut svg, (720, 380)).into_drawing_area();
            let font = ("sans-serif", 16);
            let mut chart = ChartBuilder::on(&area)
                .margin(16)
                .x_label_area_size(44)
                .y_label_area_size(64)
                .build_cartesian_2d(across, up)?;
            chart
                .configure_mesh()
                .max_light_lines(0)
                .x_desc(&self.axes[0])
                .y_desc(&self.axes[1])
                .label_style(font)
                .y_labels(marks)
                .x_label_formatter(&plain)
                .y_label_formatter(&label)
                .draw()?;
            for (number, ((_, points), colour)) in
                (1..).zip(self.lines.iter().zip(COLOURS.iter().cycle()))
            {
                let line = points.iter().map(|(x, y)| (*x, self.height(y.value)));
                chart.draw_series(LineSeries::new(line.clone(), colour.stroke_width(2)))?;
                chart.draw_series(
                    points.iter().filter(|(_, y)| y.low < y.high || points.len() == 1).map(
                        |(x, y)| {
                            let [low, value, high] =
                                [y.low, y.value, y.high].map(|y| self.height(y));
                            ErrorBar::new_vertical(*x, low, value, high, colour.filled(), 7)
                        },
                    ),
                )?;
                chart.draw_series(line.clone().next_back().map(|end| {
                    EmptyElement::at(end) + Text::new(number.to_string(), (8, -6), font)
                }))?;
            }
            area.present()?;
        }
        Ok(svg)
    }
}
