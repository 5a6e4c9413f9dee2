//! A simulated USB chip behind usb-serial. All times are in nanoseconds.

use crate::port::drivers::Adapter;

#[derive(Clone, Copy, Debug)]
pub struct Chip {
    pub driver: &'static Adapter,
    /// Its real buffer and frame time.
    pub depth: u32,
    pub frame: u64,
    /// The time that the bus takes to deliver a transfer, and to report that.
    pub there: u64,
    pub back: u64,
}

/// What becomes of some writes, each of which is a time and a count.
pub struct Run {
    writes: Vec<(u64, u32)>,
    completions: Vec<(u64, u32)>,
    pub last_bit: u64,
    /// Whether the chip ever ran dry for want of a second trip of the bus.
    pub has_starved: bool,
}

impl Chip {
    pub fn run(&self, writes: &[(u64, u32)]) -> Run {
        let mut run = Run {
            writes: writes.to_vec(),
            completions: Vec::new(),
            last_bit: 0,
            has_starved: false,
        };
        let (mut submitted, mut taken) = (0, 0);
        let mut totals = writes.iter().scan(0, |total, &(time, count)| {
            *total += count;
            Some((time, *total))
        });
        let mut write = totals.next();
        while let Some((written, _)) = write {
            // Two transfers are under way at a time, and each takes what is queued as it starts.
            let start = run.completions.iter().rev().nth(1).map_or(0, |it| it.0).max(written);
            let size = self.driver.transfer.min(sum_until(writes, start) - submitted);
            let arrival = start + self.there;
            run.has_starved |= start > written && arrival > run.last_bit;
            run.last_bit = run.last_bit.max(arrival) + u64::from(size) * self.frame;
            let fits = run.last_bit.saturating_sub(u64::from(self.depth + 1) * self.frame);
            taken = fits.max(arrival).max(taken);
            run.completions.push((taken + self.back, size));
            submitted += size;
            while write.is_some_and(|(_, total)| total <= submitted) {
                write = totals.next();
            }
        }
        run
    }
}

fn sum_until(events: &[(u64, u32)], time: u64) -> u32 {
    events.iter().filter(|event| event.0 <= time).map(|event| event.1).sum()
}

impl Run {
    pub fn queued(&self, time: u64) -> u32 {
        sum_until(&self.writes, time) - sum_until(&self.completions, time)
    }

    pub fn emptied(&self) -> u64 {
        self.completions.last().map_or(0, |it| it.0)
    }

    /// No drain can return sooner: the last bit has left, and the queue shows nothing.
    pub fn over(&self) -> u64 {
        self.emptied().max(self.last_bit)
    }
}
