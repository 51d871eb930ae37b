//! Draws a part of a report as SVG: a panel for each parameter, then a lane for each rule's alarms.

use std::ops::Range;

use alarm_engine::{Parameter, Priority, Time};
use html_escape::encode_text;

use super::contents::{Contents, Stretch};
use super::trace::{Column, Trace};
use crate::clock::clock;

const WIDTH: f64 = 1000.0;
/// Where the plot begins, to the right of the labels.
const LEFT: f64 = 150.0;
/// The width of the plot.
const PLOT: f64 = 800.0;
/// The height of a parameter's panel.
const PANEL: f64 = 130.0;
/// The height of a rule's lane.
const LANE: f64 = 20.0;
const GAP: f64 = 14.0;
/// The name of the lane that all held violations share.
const HELD: &str = "held back";
/// The seconds that can lie between two ticks of the time axis, short of whole days.
const TICK_STEPS: [u32; 16] = [
    1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21_600, 43_200,
];

pub(super) struct Chart<'a> {
    contents: &'a Contents,
    seconds: Range<f64>,
    svg: String,
    /// The top of what is drawn next.
    y: f64,
}

impl<'a> Chart<'a> {
    /// Draws every parameter over the whole recording.
    pub(super) fn draw_whole(contents: &'a Contents) -> String {
        Self::draw(contents, 0.0..contents.end.seconds().max(1.0), None)
    }

    /// Draws `only` one parameter, or all.
    pub(super) fn draw(
        contents: &'a Contents,
        seconds: Range<f64>,
        only: Option<Parameter>,
    ) -> String {
        let mut chart = Self {
            contents,
            seconds,
            svg: String::new(),
            y: GAP,
        };
        for (parameter, trace) in &contents.traces {
            if only.is_none_or(|only| only == *parameter) {
                chart.panel(*parameter, trace);
            }
        }
        chart.lanes();
        chart.axis();

        let Self { svg, y: height, .. } = chart;
        format!(
            "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 {WIDTH} {height}' role='img' \
             aria-label='Traces and alarms' font-family='sans-serif' font-size='12' \
             fill='#26313d'>\n\
             <rect width='100%' height='100%' fill='#fff'/>\n\
             {svg}</svg>\n"
        )
    }

    /// The seconds that the chart covers.
    fn length(&self) -> f64 {
        self.seconds.end - self.seconds.start
    }

    fn x(&self, seconds: f64) -> f64 {
        let share = (seconds - self.seconds.start) / self.length();
        LEFT + PLOT * share.clamp(0.0, 1.0)
    }

    fn text(&mut self, x: f64, y: f64, anchor: &str, text: &str) {
        self.svg += &format!(
            "<text x='{x:.0}' y='{:.0}' text-anchor='{anchor}'>{}</text>\n",
            y + 4.0,
            encode_text(text)
        );
    }

    fn visible(&self) -> impl Iterator<Item = &'a Stretch> + use<'a> {
        let Range { start, end } = self.seconds;
        self.contents.stretches.iter().filter(move |stretch| {
            stretch.from.seconds() <= end
                && stretch.until.is_none_or(|until| until.seconds() >= start)
        })
    }

    /// Returns where the bar begins and ends.
    fn bar(&mut self, stretch: &Stretch, height: f64, opacity: f64) -> Range<f64> {
        let from = self.x(stretch.from.seconds());
        let until = self.x(stretch.until.map_or(f64::MAX, Time::seconds));
        self.svg += &format!(
            "<rect x='{from:.1}' y='{y}' width='{width:.1}' height='{height}' fill='{fill}' \
             opacity='{opacity}'><title>{time} {reason}</title></rect>\n",
            y = self.y,
            width = (until - from).max(0.8),
            fill = colour(stretch.priority()),
            time = clock(stretch.from),
            reason = encode_text(&stretch.alarm.reason),
        );
        from..until
    }

    fn panel(&mut self, parameter: Parameter, trace: &Trace) {
        let Some(quantity) = self.contents.rules.catalogue().get(parameter) else {
            return;
        };
        let columns = trace.columns(&self.seconds, PLOT as usize);
        if columns.is_empty() {
            return;
        }
        let levels = self.contents.rules.levels(parameter);
        let top = self.y;
        let scale = Scale::fitting(&columns, &levels, top);

        self.svg += &format!(
            "<rect x='{LEFT}' y='{top}' width='{PLOT}' height='{PANEL}' fill='#f4f6f9'/>\n"
        );
        for stretch in self.visible() {
            if stretch.calls() && stretch.alarm.parameter == Some(parameter) {
                self.bar(stretch, PANEL, 0.16);
            }
        }

        self.text(6.0, top + PANEL / 2.0 - 8.0, "start", &quantity.label);
        self.text(6.0, top + PANEL / 2.0 + 8.0, "start", &quantity.unit);
        for value in [scale.least, scale.most] {
            self.text(LEFT - 6.0, scale.y(value), "end", &quantity.number(value));
        }
        self.levels(&levels, scale);

        let longest_join = trace.longest_join.max(2.5 * self.length() / PLOT);
        self.line(&columns, longest_join, scale);
        self.y += PANEL + GAP;
    }

    /// Draws a dashed line at each level, with a label where there is room for one.
    fn levels(&mut self, levels: &[f64], scale: Scale) {
        let mut last_label = f64::MAX;
        for &level in levels {
            if !(scale.least..=scale.most).contains(&level) {
                continue;
            }
            let y = scale.y(level);
            self.svg += &format!(
                "<path d='M{LEFT} {y:.1}h{PLOT}' stroke='#b4232f' stroke-dasharray='5 4' \
                 stroke-width='0.8'/>\n"
            );

            if last_label - y >= 11.0 {
                last_label = y;
                let rounded = (level * 100.0).round() / 100.0;
                self.text(LEFT + PLOT + 6.0, y, "start", &rounded.to_string());
            }
        }
    }

    /// Joins the columns that are close enough together, and draws a lone one as a dot.
    fn line(&mut self, columns: &[Column], longest_join: f64, scale: Scale) {
        let mut lines = String::new();
        let mut dots = String::new();
        for run in columns.chunk_by(|a, b| b.seconds - a.seconds <= longest_join) {
            let is_dot = run.len() == 1;
            let path = if is_dot { &mut dots } else { &mut lines };
            for (index, column) in run.iter().enumerate() {
                let command = if index == 0 { "M" } else { "L" };
                let x = self.x(column.seconds);
                *path += &format!("{command}{x:.1} {:.1}", scale.y(column.most));
                if column.least < column.most || is_dot {
                    *path += &format!("V{:.1}", scale.y(column.least));
                }
            }
        }

        self.stroke(&lines, 1.2);
        self.stroke(&dots, 4.0);
    }

    fn stroke(&mut self, path: &str, width: f64) {
        if !path.is_empty() {
            self.svg += &format!(
                "<path d='{path}' fill='none' stroke='#14508c' stroke-width='{width}' \
                 stroke-linejoin='round' stroke-linecap='round'/>\n"
            );
        }
    }

    fn lanes(&mut self) {
        let mut lanes: Vec<&str> = self.visible().map(lane_of).collect();
        // By name, with the held violations last.
        lanes.sort_by_key(|lane| (*lane == HELD, *lane));
        lanes.dedup();

        for lane in lanes {
            let label: String = lane.chars().take(21).collect();
            self.text(6.0, self.y + LANE / 2.0 - 2.0, "start", &label);
            for stretch in self.visible().filter(|stretch| lane_of(stretch) == lane) {
                self.lane_bar(stretch);
            }
            self.y += LANE;
        }
    }

    /// Draws a bar, and writes its priority on it if it is wide enough.
    fn lane_bar(&mut self, stretch: &Stretch) {
        let place = self.bar(stretch, LANE - 4.0, 1.0);
        if let Some(priority) = stretch.priority()
            && place.end - place.start > 56.0
        {
            let x = place.start + 4.0;
            let y = self.y + 12.0;
            let ink = if priority == Priority::High {
                "#fff"
            } else {
                "#000"
            };
            self.svg += &format!(
                "<text x='{x:.0}' y='{y}' fill='{ink}' pointer-events='none'>{priority}</text>\n"
            );
        }
    }

    fn axis(&mut self) {
        let y = self.y;
        self.svg += &format!("<path d='M{LEFT} {y}h{PLOT}' stroke='#9aa5b1'/>\n");

        let step = tick_step(self.length());
        let first = (self.seconds.start / step).ceil() as u64;
        let last = (self.seconds.end / step) as u64;
        for tick in first..=last {
            let seconds = tick as f64 * step;
            let x = self.x(seconds);
            self.svg += &format!("<path d='M{x:.1} {y}v5' stroke='#9aa5b1'/>\n");
            self.text(x, y + 14.0, "middle", &clock(Time::from_seconds(seconds)));
        }
        self.y += 28.0;
    }
}

/// The colour of a priority. None stands for a held violation.
pub(super) fn colour(priority: Option<Priority>) -> &'static str {
    match priority {
        Some(Priority::High) => "#d91a2a",
        Some(Priority::Medium) => "#f2b600",
        Some(Priority::Low) => "#12b5cf",
        None => "#9aa5b1",
    }
}

/// Places a parameter's values in its panel.
#[derive(Clone, Copy)]
struct Scale {
    /// The top of the panel.
    top: f64,
    least: f64,
    most: f64,
}

impl Scale {
    /// It reaches out to the nearest of the `levels` on each side, so that a flat trace still shows
    /// how far it is from alarming.
    fn fitting(columns: &[Column], levels: &[f64], top: f64) -> Self {
        let mut least = f64::MAX;
        let mut most = f64::MIN;
        for value in columns
            .iter()
            .flat_map(|column| [column.least, column.most])
        {
            least = least.min(value);
            most = most.max(value);
        }

        let below = levels.iter().copied().rfind(|level| *level < least);
        let above = levels.iter().copied().find(|level| *level > most);
        Self {
            top,
            least: below.unwrap_or(least),
            most: above.unwrap_or(most),
        }
    }

    fn y(self, value: f64) -> f64 {
        let span = self.most - self.least;
        let margin = (span * 0.08).max(0.1);
        self.top + PANEL * (self.most + margin - value) / (span + 2.0 * margin)
    }
}

fn lane_of(stretch: &Stretch) -> &str {
    if stretch.is_held {
        HELD
    } else {
        &stretch.alarm.rule
    }
}

/// The shortest step that divides `length` seconds into at most ten.
fn tick_step(length: f64) -> f64 {
    let whole_days = (length / 864_000.0).ceil() * 86_400.0;
    let mut steps = TICK_STEPS.into_iter().map(f64::from);
    steps
        .find(|step| length / step <= 10.0)
        .unwrap_or(whole_days)
}
