//! Lays out a stretch in which each channel has its own number of evenly spaced samples.

use alarm_engine::{Point, Time};

use crate::error::{Cause, Problem};
use crate::reader::LONGEST_SECONDS;
use crate::unit::Conversion;

/// One frame of a WFDB record, or one data record of an EDF file.
pub(crate) struct Frame<'a> {
    start: f64,
    seconds: f64,
    points: &'a mut Vec<Point>,
    /// The index of its first point.
    first: usize,
}

impl<'a> Frame<'a> {
    pub(crate) fn new(
        start: f64,
        seconds: f64,
        points: &'a mut Vec<Point>,
    ) -> Result<Self, Problem> {
        if !(0.0..=LONGEST_SECONDS).contains(&(start + seconds)) {
            return Err(Cause::TooLong.into());
        }
        Ok(Self {
            start,
            seconds,
            first: points.len(),
            points,
        })
    }

    /// Spreads one channel's values evenly over the frame.
    pub(crate) fn add(
        &mut self,
        channel: usize,
        conversion: Conversion,
        values: impl ExactSizeIterator<Item = Option<f64>>,
    ) {
        let step = self.seconds / values.len() as f64;
        let point = |(index, value)| Point {
            channel,
            at: Time::from_seconds(self.start + step * index as f64),
            reading: conversion.reading(value),
        };
        self.points.extend(values.enumerate().map(point));
    }

    /// Puts the channels' points in order of time.
    pub(crate) fn finish(self) {
        self.points[self.first..].sort_by_key(|point| point.at);
    }
}
