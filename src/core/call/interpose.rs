//! The calls that drain or flush on their way to something else, and those that should.

use super::drain::Drained;
use super::environment::{self, Config, Library};
use super::evidence::PendingOutput;
use super::io_trace;
use super::request::{Request, Rest};
use super::route::{self, Call, Perform};
use crate::cures::background;
use crate::cures::drain_before::{self, Change};
use crate::cures::limits::TIMED_OUT;
use crate::cures::no_hang;
use crate::port::descriptors::{self, Class};
use crate::port::{Port, Presence, watch};
use crate::settings::Changes;
use crate::sys::wait::OnSignal;
use crate::sys::{Result, inspect, tty};
use crate::trace::event::Note;
use core::sync::atomic::{AtomicBool, Ordering};
use libc::{TCIFLUSH, c_int};

/// The actions of `tcsetattr`, in their order.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum When {
    AtOnce,
    AfterDrain,
    AfterFlush,
}

/// The modes that a program wants to set. They are read only if a setting needs to know.
pub struct Setters<'a> {
    /// libc's ways to set them.
    pub set: &'a dyn Fn(When) -> Result,
    /// Reads their `c_lflag`.
    pub local_flags: &'a dyn Fn() -> Option<u32>,
    pub change: ReadChange<'a>,
}

type ReadChange<'a> = &'a dyn Fn() -> Option<Change>;

/// Takes a call on a terminal through the settings. Anything else is left to `libc`
/// alone: other drivers give some of these requests a meaning of their own.
fn run(request: &Request, libc: Rest, perform: Perform) -> Result {
    let was_terminal = descriptors::get(request.fd).class != Class::Other;
    watch::identify(request.fd);
    let has_hung_up = || was_terminal && tty::has_hung_up(request.fd);
    match environment::get_with_room(Library::AllCalls) {
        Some(config) if inspect::is_terminal(request.fd) => {
            if !config.has_all_calls && !config.is_idle {
                hint(config, request);
            }
            watch::draining(request.fd, || route::other_call(config, request, perform))
        }
        Some(config) if config.has_evidence() && has_hung_up() => {
            route::traced(Some(config), request, &|_| libc())
        }
        _ => libc(),
    }
}

/// Says once that a setting has not reached this call.
#[inline(never)]
fn hint(config: &Config, request: &Request) {
    static HAS_HINTED: [AtomicBool; 2] = [const { AtomicBool::new(false) }; 2];
    let flushes_input = request.selector.is_some_and(|selector| selector != libc::TCOFLUSH);
    let hints = [
        (config.hints_at_all_calls(), "drained or flushed", "which the trace shows only"),
        (
            flushes_input && config.settings.cures.flush.keep.input,
            "flushed its input",
            "which --flush-keep prevents only",
        ),
    ];
    for ((applies, deed, lack), has_hinted) in hints.into_iter().zip(&HAS_HINTED) {
        let is_due = applies && !has_hinted.load(Ordering::Relaxed) && request.is_selected(config);
        if is_due && !has_hinted.swap(true, Ordering::Relaxed) {
            config.say(&|line| {
                let name = request.function.name();
                line.add("the program has also ").add(deed).add(" through ").add(name);
                request.detail.inspect(|detail| _ = line.add(" with ").add(detail));
                line.add(", ").add(lack).add(" with --all-calls");
            });
        }
    }
}

/// `ioctl` with `TCSBRK`, when it sends no break.
pub fn drain(request: &Request, libc: Rest) -> Result {
    run(request, libc, &|call| call.drain())
}

/// `ioctl` with `TCFLSH`.
pub fn flush(request: &Request, selector: c_int, libc: Rest) -> Result {
    let libc = || libc().inspect(|()| watch::flushed(request.fd, selector));
    run(&request.flushing(selector), &libc, &|call| call.flush(selector))
}

/// Whether libc's call takes time of its own after its drain.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Takes {
    NoTime,
    Time,
}

/// A break, or a change of line discipline. The kernel has neither without its drain.
pub fn drain_before(request: &Request, takes: Takes, libc: Rest) -> Result {
    run(request, libc, &|call| {
        let is_libcs = call.leaves_drain_to_libc();
        match call.drain_for_libc(OnSignal::Interrupt, is_libcs)? {
            Drained::Skipped => Ok(()),
            Drained::Sent => libc().inspect(|()| {
                if is_libcs && takes == Takes::NoTime {
                    call.report.note_lateness()
                }
            }),
            Drained::Dropped => {
                let is_stuck = no_hang::is_stuck(&call.port);
                call.report_drop(is_stuck);
                if is_stuck { Ok(()) } else { libc() }
            }
        }
    })
}

/// `tcsetattr`, or one of its ioctls.
pub fn set_modes(request: &Request, when: When, modes: &Setters) -> Result {
    let libc = &|| (modes.set)(when);
    let at_once = || under_job_control(request, libc, &|| noting_failure(request, libc));
    let result = match when {
        When::AtOnce => change(request, modes.change, &at_once),
        When::AfterDrain => set_after_drain(request, modes, libc),
        When::AfterFlush => set_after_drain(&request.flushing(TCIFLUSH), modes, libc),
    };
    watch::modes_changed(request.fd);
    io_trace::describe_if_changed(request.fd);
    result
}

/// A change of modes after a drain, and after a flush of the input if `request` has one.
fn set_after_drain(request: &Request, modes: &Setters, libc: Rest) -> Result {
    let (fd, flushes, set) = (request.fd, request.selector.is_some(), modes.set);
    let hides_typing = || (modes.local_flags)().is_some_and(|it| background::hides_typing(fd, it));
    run(request, libc, &|call| {
        call.cures.skip_background = call.cures.skip_background && !hides_typing();
        let is_libcs = call.leaves_drain_to_libc() && (!flushes || call.leaves_flush_to_libc());
        let drained = call.drain_for_libc(OnSignal::LeaveHeld, is_libcs)?;
        if drained == Drained::Skipped {
            return Ok(());
        }
        let is_stuck = drained == Drained::Dropped && no_hang::is_stuck(&call.port);
        if drained == Drained::Dropped {
            call.report_drop(false);
        }
        let flushes =
            flushes && (is_libcs || call.reduce(TCIFLUSH, background::judge(fd)).is_some());
        let without_a_drain = || tty::flush(fd, TCIFLUSH).and(set(When::AtOnce));
        match (flushes, is_stuck) {
            (false, false) => set(When::AfterDrain)?,
            (false, true) => set(When::AtOnce)?,
            (true, false) => call.report.discarding(TCIFLUSH, libc)?,
            (true, true) => call.report.discarding(TCIFLUSH, without_a_drain)?,
        }
        if is_libcs {
            call.report.note_lateness();
        }
        if flushes { call.until_quiet() } else { Ok(()) }
    })
}

/// For a call that neither drains nor flushes, but that job control rules on. From the background it
/// is traced, and made by `libc`. Otherwise it is made by `unseen`.
pub fn under_job_control(request: &Request, libc: Rest, unseen: Rest) -> Result {
    let is_traced = environment::loaded().is_some_and(|it| it.has_all_calls && it.sink.is_some());
    let is_background = is_traced && !background::judge(request.fd).clears();
    let Some(config) = is_background.then(|| environment::get(Library::AllCalls)).flatten() else {
        return unseen();
    };
    route::traced(Some(config), request, &|call| {
        call.observe().inspect(|&verdict| call.announce(verdict));
        // `TIOCSPGRP` turns the `EIO` of an orphaned group into `ENOTTY`.
        libc().inspect_err(|error| {
            if matches!(error.0, libc::EIO | libc::ENOTTY) && tty::check(request.fd).is_ok() {
                call.report.orphaned();
            }
        })
    })
}

/// `tcflow`, or its ioctl.
pub fn flow(request: &Request, action: c_int, libc: Rest) -> Result {
    under_job_control(request, libc, libc).inspect(|()| watch::flow_changed(request.fd, action))
}

/// A change of the modem lines. `rts` reads whether RTS is to be on, if the call names it.
pub fn set_rts(request: &Request, rts: &dyn Fn() -> Option<bool>, libc: Rest) -> Result {
    change(request, &|| rts().map(Change::Rts), &|| noting_failure(request, libc))
}

/// Makes a call that leaves a record only if it fails.
pub fn noting_failure(request: &Request, libc: Rest) -> Result {
    libc().inspect_err(|&error| io_trace::failed(request, error))
}

/// A change of modes or of RTS that does not wait.
fn change(request: &Request, change: ReadChange, libc: Rest) -> Result {
    let is_port = watch::identify(request.fd).may_be_port();
    let is_watched =
        |it: &&Config| it.settings.cures.drain_before != Changes::default() || it.has_evidence();
    match is_port.then(|| environment::get(Library::AllCalls)).flatten().filter(is_watched) {
        Some(config) => watched_change(config, request, change, libc),
        None => libc(),
    }
}

/// It stands apart so that a change which nobody watches needs little stack.
#[inline(never)]
fn watched_change(config: &Config, request: &Request, change: ReadChange, libc: Rest) -> Result {
    let port = Port::of(request.fd);
    let pending = config.settings.evidence.then(|| PendingOutput::of(&port)).flatten();
    let Some(change) = change().filter(|&change| drain_before::alters(&port, change)) else {
        return libc();
    };
    let wanted = config.settings.cures.drain_before;
    let waits = if matches!(change, Change::Rts(_)) { wanted.rts } else { wanted.speed };
    // A change of RTS that overtakes nothing may still have come late.
    let is_evidence = pending.is_some_and(|it| it.unsent > 0 || matches!(change, Change::Rts(_)));
    if !(waits || is_evidence) || !request.is_selected(config) {
        return libc();
    }
    route::traced(Some(config), request, &|call| {
        pending.inspect(|_| call.report.began_with(pending));
        if waits {
            call.report.limit(Note::DrainBefore, true);
            call.report.wait_for_output();
            if drain_before::wait(&port) == Err(TIMED_OUT) {
                call.report.gave_up();
            }
        }
        libc()
    })
}

impl Call<'_> {
    fn drain_for_libc(&mut self, on_signal: OnSignal, is_libcs: bool) -> Result<Drained> {
        let drained = match is_libcs {
            true => self.observe_drain(on_signal).map(|()| Drained::Sent),
            false => self.our_drain(on_signal),
        }?;
        // If another thread has replaced the descriptor meanwhile, the rest would act on the wrong file.
        let is_replaced = self.port.is_serial() && self.port.presence() == Presence::Closed;
        Ok(if is_replaced { Drained::Skipped } else { drained })
    }
}
