//! Tables and the chart.

use std::fmt::Write;

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    percentile(&mut Vec::from_iter(values), 0.5)
}

pub fn percentile(values: &mut [f64], fraction: f64) -> f64 {
    values.sort_by(f64::total_cmp);
    values[(values.len() as f64 * fraction) as usize]
}

pub enum Target {
    AtLeast(f64),
    AtMost(f64),
}

pub fn heading(title: &str, columns: &[&str]) {
    println!("\n{title}\n\n| {} |\n|{}", columns.join(" | "), "---|".repeat(columns.len()));
}

pub fn targets_heading() {
    heading("Targets", &["Measure", "Target", "Median", "Range", "Met"]);
}

/// One row, from a value for each round. A miss is reported, and fails nothing.
pub fn target(measure: &str, target: Target, rounds: impl IntoIterator<Item = f64>) {
    let mut rounds = Vec::from_iter(rounds);
    let value = percentile(&mut rounds, 0.5);
    let (bound, met) = match target {
        Target::AtLeast(least) => (format!("≥ {least}"), value >= least),
        Target::AtMost(most) => (format!("≤ {most}"), value <= most),
    };
    let range = if let [least, .., most] = rounds[..] { format!("{least:.2} to {most:.2}") } else { String::new() };
    println!("| {measure} | {bound} | {value:.2} | {range} | {} |", if met { "yes" } else { "NO" });
}

/// Horizontal bars, with the first one picked out.
pub fn chart(title: &str, bars: &[(&str, f64)]) -> String {
    let (height, most) = (50 + 28 * bars.len(), bars.iter().map(|bar| bar.1).fold(0.0, f64::max));
    let mut svg = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' width='720' height='{height}' font-family='sans-serif' font-size='14'>\n\
         <rect width='720' height='{height}' fill='white'/>\n<text x='10' y='24' font-weight='bold'>{title}</text>\n"
    );
    for (row, (name, value)) in bars.iter().enumerate() {
        let (top, width, fill) = (40 + 28 * row, 410.0 * value / most, if row == 0 { "#2563eb" } else { "#9ca3af" });
        let (line, end) = (top + 15, 246.0 + width);
        writeln!(svg, "<text x='232' y='{line}' text-anchor='end'>{name}</text>").unwrap();
        writeln!(svg, "<rect x='240' y='{top}' width='{width:.0}' height='20' fill='{fill}'/>").unwrap();
        writeln!(svg, "<text x='{end:.0}' y='{line}'>{value:.0}</text>").unwrap();
    }
    svg + "</svg>\n"
}
