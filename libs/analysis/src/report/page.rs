//! Lays a report out as HTML. Every text from a file is escaped where it goes in.

use alarm_engine::{Kind, Priority, Span};
use html_escape::encode_text;

use super::chart::{Chart, colour};
use super::contents::{Contents, MOST_LISTED, Stretch};
use crate::clock::clock;

const MOST_CLOSE_UPS: usize = 60;
/// The seconds that a close-up shows before its alarm begins.
const CLOSE_UP_BEFORE: f64 = 240.0;
/// The seconds that a close-up shows after its alarm begins.
const CLOSE_UP_AFTER: f64 = 180.0;
const STYLE: &str = "\
    body { font: 15px/1.4 system-ui, sans-serif; color: #1b2530; max-width: 1100px; \
    margin: 2em auto; padding: 0 1em }\n\
    table { border-collapse: collapse; width: 100% } \
    th, td { text-align: left; padding: 4px 12px 4px 0; vertical-align: top }\n\
    tr { border-top: 1px solid #dde3ea } \
    td:not(:last-child) { white-space: nowrap } \
    td:last-child { width: 100% }\n\
    summary { cursor: pointer } \
    summary h2 { display: inline } \
    body > details { margin: 1.2em 0 }\n\
    i { display: inline-block; width: 0.8em; height: 0.8em; margin-right: 0.4em }";

pub(super) fn html(contents: &Contents) -> String {
    let title = encode_text(&contents.title);
    let summary = summary(contents);
    let chart = Chart::draw_whole(contents);
    let priorities = [
        Some(Priority::High),
        Some(Priority::Medium),
        Some(Priority::Low),
        None,
    ];
    let key = priorities.map(mark).join(" &nbsp; ");

    let stretches = || contents.stretches.iter();
    let alarms = stretch_table(contents, stretches().filter(|stretch| !stretch.is_held));
    let held = stretch_table(contents, stretches().filter(|stretch| stretch.is_held));
    let settings = settings_table(contents);

    format!(
        "<!doctype html>\n\
         <html lang='en'>\n\
         <meta charset='utf-8'>\n\
         <meta name='viewport' content='width=device-width'>\n\
         <meta http-equiv='Content-Security-Policy' \
         content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
         <title>{title} · Wardwatch replay</title>\n\
         <style>{STYLE}</style>\n\
         <h1>{title}</h1>\n\
         <p>{summary}</p>\n\
         {chart}\
         <p>{key} &nbsp; Dashed lines are limits. Point at a bar for its reason.</p>\n\
         <h2>Alarms</h2>\n\
         {alarms}\
         <details><summary><h2>Violations held back</h2></summary>\n{held}</details>\n\
         <details><summary><h2>Settings</h2></summary>\n{settings}</details>\n\
         </html>\n"
    )
}

fn summary(contents: &Contents) -> String {
    let calls_of_kind = |kind| {
        let calls = contents.stretches.iter().filter(|stretch| stretch.calls());
        calls.filter(|stretch| stretch.alarm.kind == kind).count()
    };
    let mut summary = format!(
        "Length: {length}. Alarms that began at or rose to medium or high: {physiological} \
         physiological, {technical} technical. Violations held back: {held}.",
        length = clock(contents.end),
        physiological = calls_of_kind(Kind::Physiological),
        technical = calls_of_kind(Kind::Technical),
        held = contents.held_count,
    );
    if contents.alarm_count.max(contents.held_count) > MOST_LISTED {
        summary += &format!(" Only the first {MOST_LISTED} of each are shown.");
    }
    summary
}

fn stretch_table<'a>(contents: &Contents, stretches: impl Iterator<Item = &'a Stretch>) -> String {
    // The main chart of a short recording is already as close as a close-up.
    let is_long = contents.end.seconds() > CLOSE_UP_BEFORE + CLOSE_UP_AFTER;
    let mut close_ups = 0;
    let mut rows = String::new();
    for stretch in stretches {
        let mut reason = escaped(&stretch.alarm.reason);
        if is_long && stretch.calls() && close_ups < MOST_CLOSE_UPS {
            close_ups += 1;
            let chart = close_up(contents, stretch);
            reason = format!("<details><summary>{reason}</summary>{chart}</details>");
        }

        let lasted = match stretch.until {
            Some(until) => Span(until - stretch.from).to_string(),
            None => "to the end".to_owned(),
        };
        rows += &row(&[
            clock(stretch.from),
            mark(stretch.priority()),
            escaped(&stretch.alarm.condition),
            lasted,
            reason,
        ]);
    }
    table(
        &["From", "Priority", "Condition", "Lasted", "Reason"],
        &rows,
    )
}

fn close_up(contents: &Contents, stretch: &Stretch) -> String {
    let began = stretch.from.seconds();
    let from = (began - CLOSE_UP_BEFORE).max(0.0);
    let until = (began + CLOSE_UP_AFTER).min(contents.end.seconds());
    Chart::draw(contents, from..until, stretch.alarm.parameter)
}

fn settings_table(contents: &Contents) -> String {
    let mut rows = String::new();
    for origin in contents.rules.origins() {
        rows += &row(&[
            escaped(&origin.key),
            escaped(&origin.value),
            escaped(&origin.from),
        ]);
    }
    table(&["Setting", "Value", "From"], &rows)
}

/// A priority's colour and name. None stands for a held violation.
fn mark(priority: Option<Priority>) -> String {
    let name = match priority {
        Some(priority) => priority.to_string(),
        None => "held".to_owned(),
    };
    format!("<i style='background:{}'></i>{name}", colour(priority))
}

fn escaped(text: &str) -> String {
    encode_text(text).into_owned()
}

fn row(cells: &[String]) -> String {
    format!("<tr><td>{}</td></tr>\n", cells.join("</td><td>"))
}

fn table(header: &[&str], rows: &str) -> String {
    if rows.is_empty() {
        return "<p>None.</p>\n".to_owned();
    }
    format!(
        "<table>\n<tr><th>{}</th></tr>\n{rows}</table>\n",
        header.join("</th><th>")
    )
}
