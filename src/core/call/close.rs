//! The closes, and exit, after which the kernel closes every port.

use super::drain::report_once;
use super::environment::{self, Config, Library};
use super::request::{Request, Rest};
use super::route::{self, Call};
use crate::cures::close::{self, Ending};
use crate::cures::close_at_once::{self, BLOCKED, Output};
use crate::cures::no_hang;
use crate::port::descriptors::{self, Class, Entry};
use crate::port::flow::WAKEUP_CHARS;
use crate::port::record::Notice;
use crate::port::{Presence, acm, watch};
use crate::settings::Profile;
use crate::settings::function::Function;
use crate::sys::signal::{self, Set};
use crate::sys::time::{Instant, Span};
use crate::sys::wait::{OnSignal, Waiter};
use crate::sys::{Cancel, Fd, Result, directory, file, helper, inspect, thread, tty};
use crate::trace::event::{LONGEST_PATH, Note};

const NO_HELPER: &str =
    " keeps no limit, since this process may not start the helper that would end the kernel's wait";

/// Whether closing `fd` by `function` is any business of ours. It makes no system call.
pub fn concerns_us(function: Function, fd: Fd) -> bool {
    let is_watched =
        |it: &Config| it.has_all_calls && (it.sink.is_some() || !it.settings.inject.is_empty());
    match descriptors::get(fd).class {
        Class::Maybe | Class::Port(_) => true,
        Class::Pty => function == Function::Close && environment::loaded().is_some_and(is_watched),
        Class::Other | Class::InheritedPty => false,
    }
}

/// `first` runs before a port's close, and `libc` gives `fd` up.
#[inline(never)]
pub fn close(function: Function, fd: Fd, first: &dyn Fn(), libc: Rest) -> Result {
    let is_ours = |entry: Entry| entry.may_be_port() || function == Function::Close;
    let config = environment::get_with_room(Library::AllCalls);
    let config = config.filter(|_| is_ours(watch::identify(fd)) && inspect::is_terminal(fd));
    let Some(config) = config else { return libc() };
    first();
    route::other_call(config, &Request::new(function, fd), &|call| call.close(libc))
}

/// Takes each open port through a close. `flush_streams` is for what libc would write after us.
#[inline(never)]
pub fn exit(flush_streams: &dyn Fn()) {
    let config = |_| environment::get_with_room(Library::AllCalls);
    let Some(config) = descriptors::possible_ports().next().and_then(config) else { return };
    let mut flush_streams = Some(flush_streams);
    for fd in descriptors::possible_ports() {
        let (entry, device) = (watch::identify(fd), tty::device(fd));
        let mut earlier = descriptors::possible_ports().take_while(|&other| other < fd);
        let is_port = entry.may_be_port() && device.is_ok();
        if !is_port || earlier.any(|other| tty::device(other) == device) {
            continue;
        }
        if let Some(flush) = flush_streams.take().filter(|_| descriptors::claim()) {
            let cures = &config.settings.cures;
            if cures.close_timeout.or(cures.no_hang).is_some() || !thread::has_others() {
                flush();
            }
        }
        let request = Request::new(Function::Exit, fd);
        let _ = route::other_call(config, &request, &|call| call.close(&|| Ok(())));
    }
}

/// Closes `fd` with no cancellation point.
fn give_up(fd: Fd) -> Result {
    descriptors::set(fd, Entry::default());
    file::close(fd);
    Ok(())
}

impl Call<'_> {
    fn close(&mut self, libc: Rest) -> Result {
        let (port, is_exit) = (self.port, self.request.function == Function::Exit);
        let (no_hang, close_timeout) = (self.cures.no_hang, self.cures.close_timeout);
        let timeout = [close_timeout, no_hang].into_iter().flatten().min().map(Span::nanos);
        // Without a helper, the kernel's whole wait would follow ours.
        let needs_helper = timeout.is_some() && close::may_wait_in_kernel(&port);
        let (timeout, standstill) = match needs_helper && !self.has_helper() {
            true => (None, close::one_transfer(&port)),
            false => (timeout, Span::FOREVER),
        };
        let saves_tail = self.profile != Profile::Linux && close::would_lose_tail(&port);
        // A child of vfork would hold its parent up.
        let may_wait = port.is_serial()
            && (timeout.is_some() || saves_tail || self.report.is_on())
            && close::closing_wait(&port).is_some()
            && descriptors::claim();
        if !may_wait
            || !is_exit && close::other_descriptors(&port).next().is_some()
            || !is_exit && timeout.is_none() && watch::is_drained_elsewhere(port.fd)
            || close::is_left_to_parent(&port)
        {
            return libc();
        }
        self.report.wait_for_output();
        // In the kernel's wait at exit, the other threads have ended. In ours they would run on.
        if timeout.is_none() && (!saves_tail || is_exit && thread::has_others()) {
            return libc().inspect(|()| self.report.note_lost_tail(is_exit));
        }
        if is_exit {
            // No signal reaches a process in that wait either, and none will from here on.
            match thread::has_others() {
                true => signal::ignore_all(),
                false => _ = signal::set_mask(&Set::all_but_sigsys()),
            }
        }
        let no_hang_deadline = |limit| no_hang::deadline(&port, Span::nanos(limit));
        let deadline = timeout.and(no_hang).map_or(Instant::NEVER, no_hang_deadline);
        let is_close = self.request.function == Function::Close;
        let (mut ending, mut has_tested_cancel) = (Ending::Plain, false);
        let mut wait = |cancel| {
            let cancel = if cancel == Cancel::Point { self.request.cancellation() } else { cancel };
            let mut waiter = Waiter::new(port.fd, cancel, OnSignal::GoOn);
            ending = close::wait(&port, timeout, deadline, standstill, &mut waiter);
            has_tested_cancel = waiter.test_cancel().is_ok() && cancel == Cancel::Point;
        };
        // libc's close gives the descriptor up before it waits. So it must be gone too after a cancellation, or a
        // handler's `longjmp`, either of which would have ended the kernel's wait.
        thread::with_clean_up(&mut wait, &mut || {
            if is_close && port.presence() != Presence::Closed {
                let _ = close_at_once::close(port.fd, BLOCKED, &|| give_up(port.fd));
            }
        });
        match ending {
            // A handler or another thread has closed it meanwhile, and its number may be another file's by now.
            _ if is_close && port.presence() == Presence::Closed => Ok(()),
            // libc's would act on a cancellation first, and leave the descriptor open.
            Ending::Plain if is_close && !has_tested_cancel => give_up(port.fd),
            Ending::Plain => libc(),
            Ending::Stopped(patience) => self.abandon(patience, libc).0,
            Ending::Overdue => {
                let is_no_hang = no_hang.map(Span::nanos) == timeout || deadline != Instant::NEVER;
                self.report.note(if is_no_hang { Note::NoHang } else { Note::CloseTimeout });
                self.report.gave_up();
                let may_be_topped_up = tty::queued_out(port.fd).is_ok_and(|it| it >= WAKEUP_CHARS);
                let mut path = [0; LONGEST_PATH];
                let path = directory::path_of(port.fd, &mut path);
                // A long queue may be that of a waiting writer, who still has the port.
                let (result, output) = self.abandon(BLOCKED, libc);
                if is_no_hang && (output == Output::Dropped || !may_be_topped_up) {
                    self.report_drop_at(path, false);
                }
                result
            }
        }
    }

    fn has_helper(&self) -> bool {
        let (has_helper, parts) = (helper::can_start(), ["a close of ", NO_HELPER]);
        if !has_helper {
            report_once(self.config, &self.port, Notice::UnkeptLimit, parts);
        }
        has_helper
    }

    /// Closes with no more than `patience` for the kernel's wait.
    fn abandon(&mut self, patience: Span, libc: Rest) -> (Result, Output) {
        let (port, function) = (self.port, self.request.function);
        let queued = acm::queued_bytes(&port).ok();
        let (result, output) = close_at_once::close(port.fd, patience, &|| match function {
            Function::Exit => {
                close::other_descriptors(&port).chain([port.fd]).try_for_each(give_up)
            }
            Function::Close => give_up(port.fd),
            _ => libc(),
        });
        if output == Output::Dropped {
            self.report.dropped_output(queued);
        }
        (result, output)
    }
}
