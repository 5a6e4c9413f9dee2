//! A wait in many sleeps that stands in for one system call.
//!
//! Each sleep is a `ppoll` that names the port, so it keeps the open file and wakes at a hang-up. It
//! runs under the thread's own mask and with its own timer slack. So signals go where they would with
//! libc, and a handler that leaves by `longjmp` finds nothing to put back. Between two sleeps we *hold*
//! (block) the signals that would have an effect, so that the next sleep sees them.
//!
//! Some sleeps keep signals held: one that is shorter than the timer slack, which we remove for it, and
//! one that must know which signal has come before its handler runs. We make those only if no other
//! thread could get a caught signal in our place.

use super::ppoll::{NO_DESCRIPTOR, poll};
use super::signal::{self, CANCELLING, Disposition, Dispositions, Set};
use super::thread::{self, CancellationWindow};
use super::time::{Instant, Span, now};
use super::{Cancel, Errno, Fd, Result};

pub const INTERRUPTED: Errno = Errno(libc::EINTR);
/// The longest sleep. glibc up to 2.40 wakes no thread that it cancels, so we ask this often.
const LONGEST_SLEEP: Span = Span::millis(10);
/// The longest that a sleep with signals held keeps one of them waiting.
const LONGEST_HELD: Span = Span::millis(1);
/// With more timer slack than this, our sleeps could end later than the kernel's own wait.
const MOST_SLACK: Span = Span::millis(1);

/// What a caught signal does to a wait.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum OnSignal {
    /// Its handler runs, and the wait fails with `EINTR`.
    Interrupt,
    /// Its handler runs, and the wait fails with `EINTR` unless the handler has `SA_RESTART`.
    Restart,
    /// Its handler runs, and the wait goes on.
    GoOn,
    /// The wait fails with `EINTR`. A cancellation acts only when the waiter is released, and so does
    /// the handler, unless another thread could have got its signal.
    Defer,
}

/// What we learn of the thread before its first sleep.
#[derive(Clone, Copy)]
struct Thread {
    /// The thread's own mask, and the one that holds signals.
    own_mask: Set,
    holding_mask: Set,
    slack: Span,
    /// Whether signals can stay held during a sleep without harm to another thread.
    may_sleep_held: bool,
    handlers: Dispositions,
}

pub struct Waiter {
    pub cancel: Cancel,
    pub on_signal: OnSignal,
    /// The descriptor that each sleep names.
    port: Fd,
    thread: Option<Thread>,
    /// The time that it took to read the dispositions, which comes off the next sleep.
    reading_time: Span,
    /// What we have changed in the thread, and must put back.
    is_holding: bool,
    has_removed_slack: bool,
    window: Option<CancellationWindow>,
    has_gone_on: bool,
    /// Whether a sandbox has refused `ppoll`.
    is_refused: bool,
}

impl Waiter {
    /// Runs `body`, which waits for `port`, and leaves the thread as it was.
    pub fn run<T>(
        port: Fd,
        cancel: Cancel,
        on_signal: OnSignal,
        body: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let mut waiter = Self {
            cancel,
            on_signal,
            port,
            thread: None,
            reading_time: Span::ZERO,
            is_holding: false,
            has_removed_slack: false,
            window: None,
            has_gone_on: false,
            is_refused: false,
        };
        let result = body(&mut waiter);
        waiter.release();
        result
    }

    /// Whether a handler has run, and [`OnSignal::GoOn`] kept the wait going.
    pub fn has_gone_on(&self) -> bool {
        self.has_gone_on
    }

    /// Whether our sleeps serve this thread as well as the kernel's own wait would.
    pub fn suits_thread(&mut self) -> bool {
        let is_first = self.thread.is_none();
        if self.is_refused || is_first && thread::has_deadline_policy() {
            return false;
        }
        let thread = self.thread();
        thread.may_sleep_held
            || thread.slack <= MOST_SLACK && !self.must_tell_signals_apart(&thread)
    }

    /// From now on, no sleep keeps the port open or wakes at its hang-up.
    pub fn forget_port(&mut self) {
        self.port = NO_DESCRIPTOR;
    }

    pub fn sleep_until(&mut self, end: Instant) -> Result {
        // Where the clock is refused, the sleeps themselves count the time.
        let mut left = end - now();
        while left > Span::ZERO {
            self.sleep(left)?;
            left = match now() {
                Instant::BOOT => left - LONGEST_SLEEP,
                time => end - time,
            };
        }
        Ok(())
    }

    /// Sleeps for `time` or less. With no time, it only lets in a signal that has come.
    pub fn sleep(&mut self, time: Span) -> Result {
        self.hold();
        let (thread, time) =
            (self.thread(), time.min(LONGEST_SLEEP) - core::mem::take(&mut self.reading_time));
        let is_deferred = self.on_signal == OnSignal::Defer;
        let wants_held =
            time <= thread.slack || is_deferred || self.must_tell_signals_apart(&thread);
        let slept = match wants_held && thread.may_sleep_held {
            true => self.sleep_held(time, &thread),
            false => self.sleep_under_own_mask(time, &thread),
        };
        match is_deferred {
            true => slept.and(pending(&thread).map_or(Ok(()), |_| Err(INTERRUPTED))),
            false => self.test_cancel().and(slept),
        }
    }

    /// `ppoll` does not say which signal has ended it, which matters if only some handlers restart.
    fn must_tell_signals_apart(&self, thread: &Thread) -> bool {
        self.on_signal == OnSignal::Restart
            && thread.handlers.has_restarting
            && thread.handlers.has_interrupting
    }

    fn sleep_under_own_mask(&mut self, time: Span, thread: &Thread) -> Result {
        // The kernel adds the slack again.
        let asked = (time - thread.slack).max(time.min(Span::nanos(1)));
        let restarts = thread.handlers.has_restarting || !thread.handlers.has_interrupting;
        self.let_signals_in(asked, thread, restarts)
    }

    fn sleep_held(&mut self, time: Span, thread: &Thread) -> Result {
        if time > Span::ZERO && !core::mem::replace(&mut self.has_removed_slack, true) {
            thread::set_timer_slack(Span::nanos(1));
        }
        let (end, mut left) = ((time > LONGEST_HELD).then(|| now() + time), time);
        loop {
            if left > Span::ZERO {
                let _ = self.poll_port(left.min(LONGEST_HELD), None);
            }
            left = end.map_or(Span::ZERO, |end| (end - now()).min(left - LONGEST_HELD));
            match pending(thread) {
                Some(_) if self.on_signal == OnSignal::Defer => return Ok(()),
                Some(it) => {
                    return self.let_signals_in(
                        Span::ZERO,
                        thread,
                        it != Disposition::Interrupting,
                    );
                }
                None if left == Span::ZERO => return Ok(()),
                None => {}
            }
        }
    }

    /// Sleeps under the thread's own mask. `restarts` says whether a handler that runs has `SA_RESTART`.
    fn let_signals_in(&mut self, time: Span, thread: &Thread, restarts: bool) -> Result {
        self.restore_slack();
        let mask = match self.on_signal {
            OnSignal::Defer => CANCELLING.into_iter().fold(thread.own_mask, Set::with),
            _ => thread.own_mask,
        };
        if self.poll_port(time, Some(&mask)) != Err(INTERRUPTED) {
            return Ok(());
        }
        match self.on_signal {
            OnSignal::Restart if restarts => {}
            OnSignal::GoOn => self.has_gone_on = true,
            _ => return Err(INTERRUPTED),
        }
        // musl blocks its signal for a cancellation that cannot act yet, and leaves it pending.
        let blocked = signal::mask();
        let now_blocked = CANCELLING.into_iter().filter(|&signal| blocked.has(signal));
        let own_mask = now_blocked.fold(thread.own_mask, Set::with);
        let holding_mask = blocked;
        self.thread = Some(Thread { own_mask, holding_mask, ..*thread });
        Ok(())
    }

    fn poll_port(&mut self, time: Span, mask: Option<&Set>) -> Result {
        // An event on the port would hide a signal that is pending.
        let fd = if time == Span::ZERO { NO_DESCRIPTOR } else { self.port };
        match poll(fd, 0, time, mask) {
            Ok(0) => {}
            // It has hung up or been closed, and would end each later sleep at once.
            Ok(_) => self.forget_port(),
            Err(INTERRUPTED) => return Err(INTERRUPTED),
            Err(_) => self.is_refused = true,
        }
        Ok(())
    }

    fn thread(&mut self) -> Thread {
        let on_signal = self.on_signal;
        *self.thread.get_or_insert_with(|| {
            let (own_mask, is_alone) = (signal::mask(), !thread::has_others());
            let handlers = match is_alone && on_signal != OnSignal::Restart {
                true => Dispositions::default(),
                false => {
                    let (start, handlers) = (now(), Dispositions::read(own_mask));
                    self.reading_time = now() - start;
                    handlers
                }
            };
            // libc's own two go to one thread, and it may wait for them to arrive.
            let let_through = CANCELLING
                .into_iter()
                .filter(|&it| on_signal != OnSignal::Defer && !own_mask.has(it));
            Thread {
                own_mask,
                holding_mask: handlers
                    .to_hold()
                    .without(let_through.fold(Set::default(), Set::with)),
                slack: thread::timer_slack(),
                may_sleep_held: is_alone || !handlers.has_restarting && !handlers.has_interrupting,
                handlers,
            }
        })
    }

    /// Holds signals from now on.
    pub fn hold(&mut self) {
        if self.is_holding {
            return;
        }
        if self.on_signal == OnSignal::Defer && self.cancel == Cancel::Point {
            self.window = Some(CancellationWindow::open());
        }
        signal::set_mask(&self.thread().holding_mask);
        self.is_holding = true;
    }

    /// A cancellation that is due acts here. The program's clean-up finds the thread as it was.
    pub fn test_cancel(&mut self) -> Result {
        match self.cancel {
            Cancel::Point => thread::test_cancel(&mut || self.release()),
            Cancel::Never => Ok(()),
        }
    }

    fn restore_slack(&mut self) {
        if let (true, Some(thread)) = (core::mem::take(&mut self.has_removed_slack), self.thread) {
            thread::set_timer_slack(thread.slack);
        }
    }

    /// Puts the thread back as it was. Whatever is pending acts now.
    pub fn release(&mut self) {
        self.restore_slack();
        if let (true, Some(thread)) = (core::mem::take(&mut self.is_holding), self.thread) {
            signal::set_mask(&thread.own_mask);
        }
        if let Some(window) = self.window.take() {
            window.close();
        }
    }

    /// Releases the thread before a wait in the kernel, which would not notice a signal that came earlier.
    pub fn release_for_kernel(&mut self) -> Result {
        if self.is_holding {
            self.sleep(Span::ZERO)?;
            self.release();
        }
        Ok(())
    }
}

/// What the held signals that are pending would do, if anything. One that interrupts counts first.
fn pending(thread: &Thread) -> Option<Disposition> {
    let held = signal::pending().without(thread.own_mask);
    if held.is_empty() {
        return None;
    }
    let dispositions = Set::ALL.without(held).absent().map(signal::disposition);
    dispositions.max().filter(|&it| it != Disposition::Ignored)
}
