//! Draws a stretch of a report as SVG: a panel for each parameter, then a lane for each rule's alarms.

use std::ops::Range;

use alarm_engine::{Parameter, Priority, Time};
use html_escape::encode_text;

use super::trace::{Column, Trace};
use super::{Report, Stretch};
use crate::clock;

const WIDTH: f64 = 1000.0;
const LEFT: f64 = 150.0;
const PLOT: f64 = 800.0;
const PANEL: f64 = 130.0;
const LANE: f64 = 20.0;
const GAP: f64 = 14.0;
const HELD: &str = "held back";

pub(super) fn colour(priority: Option<Priority>) -> &'static str {
    match priority {
        Some(Priority::High) => "#d91a2a",
        Some(Priority::Medium) => "#f2b600",
        Some(Priority::Low) => "#12b5cf",
        None => "#9aa5b1",
    }
}

pub(super) struct Chart<'a> {
    report: &'a Report,
    seconds: Range<f64>,
    svg: String,
    /// The top of what is drawn next.
    y: f64,
}

impl<'a> Chart<'a> {
    /// Draws `only` one parameter, or all.
    pub(super) fn draw(report: &'a Report, seconds: Range<f64>, only: Option<Parameter>) -> String {
        let mut chart = Self {
            report,
            seconds,
            svg: String::new(),
            y: GAP,
        };
        for (parameter, trace) in report
            .traces
            .iter()
            .filter(|(parameter, _)| only.is_none_or(|only| only == **parameter))
        {
            chart.panel(*parameter, trace);
        }
        chart.lanes();
        chart.axis();
        let Self { svg, y, .. } = chart;
        format!(
            "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 {WIDTH} {y}' role='img' aria-label='Traces and alarms' \
             font-family='sans-serif' font-size='12' fill='#26313d'>\n<rect width='100%' height='100%' fill='#fff'/>\n{svg}</svg>\n"
        )
    }

    fn x(&self, seconds: f64) -> f64 {
        LEFT + PLOT
            * ((seconds - self.seconds.start) / (self.seconds.end - self.seconds.start))
                .clamp(0.0, 1.0)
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
        self.report.stretches.iter().filter(move |stretch| {
            stretch.from.seconds() <= end && stretch.until.is_none_or(|t| t.seconds() >= start)
        })
    }

    fn bar(&mut self, stretch: &Stretch, height: f64, opacity: f64) -> Range<f64> {
        let (from, until) = (
            self.x(stretch.from.seconds()),
            self.x(stretch.until.map_or(f64::MAX, Time::seconds)),
        );
        let (y, width, fill) = (self.y, (until - from).max(0.8), colour(stretch.priority()));
        self.svg += &format!(
            "<rect x='{from:.1}' y='{y}' width='{width:.1}' height='{height}' fill='{fill}' opacity='{opacity}'>"
        );
        self.svg += &format!(
            "<title>{} {}</title></rect>\n",
            clock(stretch.from),
            encode_text(&stretch.alarm.reason)
        );
        from..until
    }

    fn panel(&mut self, parameter: Parameter, trace: &Trace) {
        let columns = trace.columns(&self.seconds, PLOT as usize);
        let Some(quantity) = self
            .report
            .rules
            .catalogue()
            .get(parameter)
            .filter(|_| !columns.is_empty())
        else {
            return;
        };
        let levels = self.report.rules.levels(parameter);
        let extremes = columns
            .iter()
            .flat_map(|column| [column.least, column.most]);
        let (mut least, mut most) = extremes.fold((f64::MAX, f64::MIN), |(least, most), value| {
            (least.min(value), most.max(value))
        });
        // With the nearest level on each side, a flat trace still shows how far it is from alarming.
        least = levels
            .iter()
            .copied()
            .rfind(|level| *level < least)
            .unwrap_or(least);
        most = levels
            .iter()
            .copied()
            .find(|level| *level > most)
            .unwrap_or(most);
        let (top, margin) = (self.y, ((most - least) * 0.08).max(0.1));
        let y = |value: f64| top + PANEL * (most + margin - value) / (most - least + 2.0 * margin);

        self.svg += &format!(
            "<rect x='{LEFT}' y='{top}' width='{PLOT}' height='{PANEL}' fill='#f4f6f9'/>\n"
        );
        for stretch in self
            .visible()
            .filter(|s| s.priority() > Some(Priority::Low) && s.alarm.parameter == Some(parameter))
        {
            self.bar(stretch, PANEL, 0.16);
        }
        self.text(6.0, top + PANEL / 2.0 - 8.0, "start", &quantity.label);
        self.text(6.0, top + PANEL / 2.0 + 8.0, "start", &quantity.unit);
        [least, most]
            .into_iter()
            .for_each(|value| self.text(LEFT - 6.0, y(value), "end", &quantity.number(value)));
        let mut last_label = f64::MAX;
        for level in levels
            .into_iter()
            .filter(|level| (least..=most).contains(level))
        {
            self.svg += &format!(
                "<path d='M{LEFT} {:.1}h{PLOT}' stroke='#b4232f' stroke-dasharray='5 4' stroke-width='0.8'/>\n",
                y(level)
            );
            if last_label - y(level) >= 11.0 {
                last_label = y(level);
                self.text(
                    LEFT + PLOT + 6.0,
                    last_label,
                    "start",
                    &((level * 100.0).round() / 100.0).to_string(),
                );
            }
        }
        self.line(
            &columns,
            trace
                .longest_join
                .max(2.5 * (self.seconds.end - self.seconds.start) / PLOT),
            y,
        );
        self.y += PANEL + GAP;
    }

    fn line(&mut self, columns: &[Column], longest_join: f64, y: impl Fn(f64) -> f64) {
        let (mut path, mut dots) = (String::new(), String::new());
        for run in columns.chunk_by(|a, b| b.seconds - a.seconds <= longest_join) {
            let path = if run.len() == 1 { &mut dots } else { &mut path };
            for (index, column) in run.iter().enumerate() {
                *path += &format!(
                    "{}{:.1} {:.1}",
                    if index == 0 { "M" } else { "L" },
                    self.x(column.seconds),
                    y(column.most)
                );
                if column.least < column.most || run.len() == 1 {
                    *path += &format!("V{:.1}", y(column.least));
                }
            }
        }
        for (path, width) in [(path, 1.2), (dots, 4.0)]
            .into_iter()
            .filter(|(path, _)| !path.is_empty())
        {
            self.svg += &format!(
                "<path d='{path}' fill='none' stroke='#14508c' stroke-width='{width}' stroke-linejoin='round' stroke-linecap='round'/>\n"
            );
        }
    }

    fn lanes(&mut self) {
        let lane_of = |stretch: &'a Stretch| {
            if stretch.is_held {
                HELD
            } else {
                stretch.alarm.rule.as_str()
            }
        };
        let mut lanes: Vec<&str> = self.visible().map(lane_of).collect();
        lanes.sort_by_key(|lane| (*lane == HELD, *lane));
        lanes.dedup();
        for lane in lanes {
            self.text(
                6.0,
                self.y + LANE / 2.0 - 2.0,
                "start",
                &lane.chars().take(21).collect::<String>(),
            );
            for stretch in self.visible().filter(|stretch| lane_of(stretch) == lane) {
                let place = self.bar(stretch, LANE - 4.0, 1.0);
                if let Some(priority) = stretch
                    .priority()
                    .filter(|_| place.end - place.start > 56.0)
                {
                    let (x, y, ink) = (
                        place.start + 4.0,
                        self.y + 12.0,
                        if priority == Priority::High {
                            "#fff"
                        } else {
                            "#000"
                        },
                    );
                    self.svg += &format!(
                        "<text x='{x:.0}' y='{y}' fill='{ink}' pointer-events='none'>{priority}</text>\n"
                    );
                }
            }
            self.y += LANE;
        }
    }

    fn axis(&mut self) {
        let length = self.seconds.end - self.seconds.start;
        let steps = [
            1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21_600, 43_200,
        ]
        .map(f64::from);
        let step = steps
            .into_iter()
            .find(|step| length / step <= 10.0)
            .unwrap_or((length / 864_000.0).ceil() * 86_400.0);
        self.svg += &format!("<path d='M{LEFT} {}h{PLOT}' stroke='#9aa5b1'/>\n", self.y);
        for tick in (self.seconds.start / step).ceil() as u64..=(self.seconds.end / step) as u64 {
            let (seconds, y) = (tick as f64 * step, self.y);
            self.svg += &format!(
                "<path d='M{:.1} {y}v5' stroke='#9aa5b1'/>\n",
                self.x(seconds)
            );
            self.text(
                self.x(seconds),
                y + 14.0,
                "middle",
                &clock(Time::from_seconds(seconds)),
            );
        }
        self.y += 28.0;
    }
}
