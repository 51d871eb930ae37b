//! Lays a report out as HTML. Every text from a file is escaped where it goes in.

use alarm_engine::{Kind, Priority, Span};
use html_escape::encode_text;

use super::chart::{Chart, colour};
use super::{MOST_LISTED, Report, Stretch};
use crate::clock;

const MOST_CLOSE_UPS: usize = 60;
/// Seconds shown before and after an alarm begins.
const CLOSE_UP: (f64, f64) = (240.0, 180.0);
const STYLE: &str = "body { font: 15px/1.4 system-ui, sans-serif; color: #1b2530; max-width: 1100px; margin: 2em auto; padding: 0 1em }
table { border-collapse: collapse; width: 100% } th, td { text-align: left; padding: 4px 12px 4px 0; vertical-align: top }
tr { border-top: 1px solid #dde3ea } td:not(:last-child) { white-space: nowrap } td:last-child { width: 100% }
summary { cursor: pointer } summary h2 { display: inline } body > details { margin: 1.2em 0 }
i { display: inline-block; width: 0.8em; height: 0.8em; margin-right: 0.4em }";

pub(super) fn html(report: &Report) -> String {
    let title = encode_text(&report.title);
    let [alarms, held] = report.counts;
    let of_kind = |kind| {
        report
            .stretches
            .iter()
            .filter(|s| s.alarm.kind == kind && s.priority() > Some(Priority::Low))
            .count()
    };
    let (physiological, technical) = (of_kind(Kind::Physiological), of_kind(Kind::Technical));
    let key = [
        Some(Priority::High),
        Some(Priority::Medium),
        Some(Priority::Low),
        None,
    ]
    .map(mark)
    .join(" &nbsp; ");
    let cut = if alarms.max(held) > MOST_LISTED {
        format!(" Only the first {MOST_LISTED} of each are shown.")
    } else {
        String::new()
    };
    let settings = report.rules.origins().into_iter().map(|origin| {
        row(&[origin.key, origin.value, origin.from].map(|t| encode_text(&t).into_owned()))
    });
    format!(
        "<!doctype html>\n<html lang='en'>\n<meta charset='utf-8'>\n<meta name='viewport' content='width=device-width'>\n\
         <meta http-equiv='Content-Security-Policy' content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
         <title>{title} · Wardwatch replay</title>\n<style>{STYLE}</style>\n<h1>{title}</h1>\n\
         <p>Length: {length}. Alarms that began at or rose to medium or high: {physiological} physiological, {technical} technical. \
         Violations held back: {held}.{cut}</p>\n{chart}<p>{key} &nbsp; Dashed lines are limits. Point at a bar for its reason.</p>\n\
         <h2>Alarms</h2>\n{alarm_table}\
         <details><summary><h2>Violations held back</h2></summary>\n{held_table}</details>\n\
         <details><summary><h2>Settings</h2></summary>\n{settings}</details>\n</html>\n",
        length = clock(report.end),
        chart = report.svg(),
        alarm_table = stretch_table(report, false),
        held_table = stretch_table(report, true),
        settings = table(&["Setting", "Value", "From"], settings.collect()),
    )
}

fn mark(priority: Option<Priority>) -> String {
    format!(
        "<i style='background:{}'></i>{}",
        colour(priority),
        priority.map_or("held".to_owned(), |priority| priority.to_string())
    )
}

fn row(cells: &[String]) -> String {
    format!("<tr><td>{}</td></tr>\n", cells.join("</td><td>"))
}

fn table(header: &[&str], rows: String) -> String {
    if rows.is_empty() {
        return "<p>None.</p>\n".to_owned();
    }
    format!(
        "<table>\n<tr><th>{}</th></tr>\n{rows}</table>\n",
        header.join("</th><th>")
    )
}

fn stretch_table(report: &Report, is_held: bool) -> String {
    let mut close_ups = 0;
    let mut one = |stretch: &Stretch| {
        let mut reason = encode_text(&stretch.alarm.reason).into_owned();
        let (from, end) = (stretch.from.seconds(), report.end.seconds());
        if stretch.priority() > Some(Priority::Low)
            && close_ups < MOST_CLOSE_UPS
            && end > CLOSE_UP.0 + CLOSE_UP.1
        {
            close_ups += 1;
            let chart = Chart::draw(
                report,
                (from - CLOSE_UP.0).max(0.0)..(from + CLOSE_UP.1).min(end),
                stretch.alarm.parameter,
            );
            reason = format!("<details><summary>{reason}</summary>{chart}</details>");
        }
        let lasted = stretch.until.map_or("to the end".to_owned(), |until| {
            Span(until - stretch.from).to_string()
        });
        row(&[
            clock(stretch.from),
            mark(stretch.priority()),
            encode_text(&stretch.alarm.condition).into_owned(),
            lasted,
            reason,
        ])
    };
    let rows = report
        .stretches
        .iter()
        .filter(|stretch| stretch.is_held == is_held)
        .map(&mut one);
    table(
        &["From", "Priority", "Condition", "Lasted", "Reason"],
        rows.collect(),
    )
}
