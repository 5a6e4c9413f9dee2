//! A drain with its profile and cures, by whichever way it came.

use super::admit::Admission;
use super::environment::Config;
use super::environment::messages::show;
use super::route::Call;
use crate::cures::limits::{self, Limits, TIMED_OUT};
use crate::cures::zos::{self, Peer};
use crate::cures::{guard, no_hang};
use crate::port::record::Notice;
use crate::port::{Port, acm};
use crate::settings::{DrainCures, Profile};
use crate::sys::time::{Instant, Span, has_clock, now};
use crate::sys::wait::{INTERRUPTED, OnSignal, Waiter};
use crate::sys::{Result, directory, tty};
use crate::trace::event::{LONGEST_PATH, Note};

/// How our part of a drain ended.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Drained {
    Sent,
    /// `--background skip`.
    Skipped,
    /// `--no-hang` has given up on the output.
    Dropped,
}

impl Call<'_> {
    /// The `linux` profile leaves a call to libc's way, unless a cure is for it.
    pub fn leaves_drain_to_libc(&self) -> bool {
        let cures = &self.cures;
        let is_cured = cures.skip_background
            || self.stall.is_some()
            || cures.no_hang.is_some()
            || cures.drain != DrainCures::default();
        self.profile == Profile::Linux && !is_cured
    }

    /// The whole of `tcdrain`.
    pub fn drain(&mut self) -> Result {
        if self.leaves_drain_to_libc() {
            self.observe_drain(OnSignal::Interrupt)?;
            tty::drain(self.port.fd, self.request.cancellation())?;
            self.report.note_lateness();
        } else if self.our_drain(OnSignal::Interrupt)? == Drained::Dropped {
            self.report_drop(false);
        }
        Ok(())
    }

    /// Tells the trace of a drain that libc is about to make.
    pub fn observe_drain(&mut self, on_signal: OnSignal) -> Result {
        let Some(verdict) = self.observe() else { return Ok(()) };
        self.report.wait_for_output();
        self.announce(verdict);
        let mut waiter = Waiter::new(self.port.fd, self.request.cancellation(), on_signal);
        let is_watched = verdict.clears() && self.report.wants_queue_watched();
        if is_watched { self.report.watch_queue(&mut waiter) } else { Ok(()) }
    }

    pub fn our_drain(&mut self, on_signal: OnSignal) -> Result<Drained> {
        let (cures, no_hang) = (self.cures.drain, self.cures.no_hang.map(Span::nanos));
        let deadline = cures.timeout.map_or(Instant::NEVER, |timeout| now() + Span::nanos(timeout));
        let stall = cures.stall.map(Span::nanos);
        self.report.limit(Note::DrainTimeout, cures.timeout.is_some());
        self.report.limit(Note::DrainStall, stall.is_some());
        self.report.limit(Note::NoHang, no_hang.is_some());
        let unwanted_deadline =
            no_hang.map_or(Instant::NEVER, |limit| no_hang::deadline(&self.port, limit));
        let (config, port) = (self.config, self.port);
        let on_doubt = || {
            let rest = " stays level, as it does beside another writer; nothing shows a stall, so the drain goes on waiting";
            report_once(config, &port, Notice::Doubt, ["the output queue of ", rest])
        };
        let (stall, on_doubt) = (stall.into_iter().chain(no_hang).min(), Some(&on_doubt as _));
        let limits = Limits { deadline, unwanted_deadline, stall, on_doubt, ..Limits::NONE };
        if limits.are_set() && !has_clock() {
            let rest = " keeps no limit, since a sandbox refuses the clock";
            report_once(config, &port, Notice::UnkeptLimit, ["a drain of ", rest]);
        }
        let on_signal = if cures.retry { OnSignal::GoOn } else { on_signal };

        let result = loop {
            // An EINTR from job control is not retried: that would spin on SIGTTOU.
            if self.admit()? == Admission::Skip {
                return Ok(Drained::Skipped);
            }
            match self.waiting(on_signal, &|call, waiter| call.until_sent(&limits, waiter)) {
                Err(INTERRUPTED) if cures.retry => {
                    self.report.note(Note::DrainRetry);
                    self.port = self.port.sampled_again();
                }
                result => break result,
            }
        };
        if result == Err(TIMED_OUT) {
            self.report.gave_up();
            let time = now();
            let drops =
                time < deadline && (time >= limits.deadline_on(&port) || no_hang == limits.stall);
            if drops || cures.discard {
                self.report.note(if drops { Note::NoHang } else { Note::DrainDiscard });
                let _ = self.report.discarding(libc::TCOFLUSH, || no_hang::flush_output(&port));
            }
            return if drops { Ok(Drained::Dropped) } else { Err(TIMED_OUT) };
        }
        result?;
        if let Some(guard) = cures.guard {
            let end = now() + guard::time(&self.port, guard);
            self.report.note(Note::DrainGuard);
            self.report.wait("guard");
            let guarded = self.waiting(on_signal, &|_, waiter| guard::wait(end, deadline, waiter));
            if guarded == Err(TIMED_OUT) {
                self.report.gave_up();
            }
            guarded?;
        }
        Ok(Drained::Sent)
    }

    fn waiting(
        &mut self,
        on_signal: OnSignal,
        body: &dyn Fn(&mut Call, &mut Waiter) -> Result,
    ) -> Result {
        let mut waiter = Waiter::new(self.port.fd, self.request.cancellation(), on_signal);
        let result = body(self, &mut waiter);
        if waiter.has_caught && self.cures.drain.retry {
            self.report.note(Note::DrainRetry);
        }
        result
    }

    fn until_sent(&mut self, limits: &Limits, waiter: &mut Waiter) -> Result {
        if let Some(stall) = self.stall {
            self.report.note(Note::InjectStall);
            self.report.wait("stall");
            let overdue = limits.stall.map_or(Instant::NEVER, |limit| stall.start + limit);
            stall.wait(limits.deadline.min(overdue), waiter)?;
            self.port = self.port.sampled_again();
        }
        match if self.is_zos() { zos::peer_of(&self.port) } else { Peer::None } {
            Peer::None => {}
            Peer::Elsewhere => self.report.note(Note::ZosMasterElsewhere),
            Peer::Here(master) => {
                self.report.note(Note::Zos);
                if master.is_unread() {
                    self.report.wait("master");
                    master.wait_until_read(limits.deadline, waiter)?;
                }
            }
        }
        self.report.wait_for_output();
        if !limits.are_set() && self.report.wants_queue_watched() {
            self.report.watch_queue(waiter)?;
            // What the queue held when the call began is out of date.
            self.port = self.port.sampled_again();
        }
        limits::drain(&self.port, limits, waiter)
    }

    /// Says on stderr, once for each port, that `--no-hang` has given up on its output.
    /// `is_undone` says that the rest of the call could not be made.
    #[inline(never)]
    pub fn report_drop(&self, is_undone: bool) {
        let mut path = [0; LONGEST_PATH];
        self.report_drop_at(directory::path_of(self.port.fd, &mut path), is_undone);
    }

    /// Reports a drop of output on stderr, for a port whose descriptor may be gone.
    pub fn report_drop_at(&self, path: Option<&[u8]>, is_undone: bool) {
        // A pty has no state, and only an injected stall makes its output overdue.
        let is_repeated = self.port.slot().is_some() && !is_news(&self.port, Notice::Drop);
        let Some(config) = self.config.filter(|_| !is_repeated || is_undone) else { return };
        let (path, is_open) = (path.unwrap_or(b"a port"), !self.request.function.closes());
        let left = is_open.then(|| acm::queued_bytes(&self.port).ok()).flatten();
        let name = self.request.detail.unwrap_or(self.request.function.name());
        config.say(&|line| {
            show(line.add("--no-hang: "), path).add(" did not send its output, which ");
            line.add(name).add(" has dropped");
            if let Some(left @ 1..) = left {
                line.add(", though the driver keeps ").number(left).add(" bytes until the port is closed");
            }
            if is_undone {
                line.add("; the kernel will not make this call while it holds output, so it was left out");
            }
        });
    }
}

/// Notes that `notice` is being given for `port`, and returns whether that is for the first time.
fn is_news(port: &Port, notice: Notice) -> bool {
    let mut is_news = false;
    port.try_change(&mut |state| is_news = state.record.give(notice));
    is_news
}

/// Says a line on stderr, with the port's path between its two parts, unless that `notice` has been given.
pub fn report_once(config: Option<&Config>, port: &Port, notice: Notice, parts: [&str; 2]) {
    if let Some(config) = config.filter(|_| is_news(port, notice)) {
        config.say_of(port.fd, parts);
    }
}
