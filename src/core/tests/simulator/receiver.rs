//! The device at the far end of the wire, and the times at which it tells the sender to stop.

use crate::{NEVER, SECOND};

/// How the receiver says "stop".
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum FlowControl {
    None,
    Cts,
    Xoff,
}

/// When it says so. Times count from the first write.
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Pace {
    /// It takes everything.
    Ready,
    /// It stops the line once. With `until` as [`NEVER`], the line is dead from then on.
    Holds { from: u64, until: u64 },
    /// It takes `batch` characters at a time, and `rate` a second. With a batch of 1, CTS is high
    /// for a fifth of a frame, which is less than a look takes.
    Throttles { rate: u32, batch: u32 },
    /// It says "stop" for good, this many tenths of a frame into the character of that number.
    StopsAt { character: u32, tenths: u32 },
    /// It holds the line but for one stretch.
    Opens { from: u64, until: u64 },
}

pub struct Receiver {
    pace: Pace,
    /// The stretches in which it says "stop", in order.
    stops: Vec<(u64, u64)>,
    /// When a throttling receiver will have dealt with all that it has had.
    busy_until: u64,
}

impl Receiver {
    pub fn new(pace: Pace, origin: u64) -> Self {
        // A hold from time 0 on was there before the write.
        let at = |time: u64| if time == 0 { 0 } else { origin.saturating_add(time).min(NEVER) };
        let stops = match pace {
            Pace::Holds { from, until } => vec![(at(from), at(until))],
            Pace::Opens { from, until } => vec![(0, at(from)), (at(until), NEVER)],
            _ => Vec::new(),
        };
        Self { pace, stops, busy_until: 0 }
    }

    /// The character with that `number`, counted from 1, begins to arrive.
    pub fn take(&mut self, number: u32, time: u64, frame: u64) {
        match self.pace {
            Pace::Throttles { rate, batch } => {
                self.busy_until = self.busy_until.max(time) + SECOND / u64::from(rate);
                let from = self.ready_at(time + frame / 5);
                if number % batch == 0 && self.busy_until > from {
                    self.stops.push((from, self.busy_until));
                }
            }
            Pace::StopsAt { character, tenths } if number == character => {
                self.stops.push((time + 1 + frame * u64::from(tenths) / 10, NEVER));
            }
            _ => {}
        }
    }

    /// The first time from `time` on at which it does not say "stop".
    pub fn ready_at(&self, time: u64) -> u64 {
        let later = &self.stops[self.stops.partition_point(|stop| stop.1 <= time)..];
        later.iter().fold(time, |time, stop| if stop.0 <= time { stop.1 } else { time })
    }

    pub fn is_stopping(&self, time: u64) -> bool {
        self.ready_at(time) > time
    }

    /// How often it has changed its mind up to `time`.
    pub fn changes(&self, time: u64) -> u32 {
        let falls = self.stops.partition_point(|stop| stop.0 <= time);
        (falls + self.stops.partition_point(|stop| stop.1 <= time)) as u32
    }
}
