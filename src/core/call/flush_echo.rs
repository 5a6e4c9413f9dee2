//! `--flush-echo`: on a two-wire line a master hears its own request, so we read back what it has written.

use super::environment::{self, Config, Library};
use super::request::Request;
use super::route;
use crate::port::descriptors::{self, Flag};
use crate::port::echo::{State, as_delivered};
use crate::port::frame::Frame;
use crate::port::terminals::{Caller, Terminal};
use crate::settings::function::Function;
use crate::sys::time::{Instant, Span, now};
use crate::sys::tty::Modes;
use crate::sys::wait::{INTERRUPTED, LONGEST_NAP};
use crate::sys::{Errno, Fd, Result, file, inspect, ppoll, process, thread, tty};
use crate::trace::event::Note;
use core::cell::Cell;
use core::sync::atomic::Ordering::SeqCst;

/// The sleep of a thread that waits for another's step in reading an echo.
const STEP: Span = Span::micros(100);

/// How much longer than its echo a write may take, while another thread holds back the input that it has read.
const LONGEST_WRITE: Span = Span::millis(1000);

/// How long after its time on the wire an echo may come. A driver may pass input on only after eight idle
/// characters, and an adapter may hold it back for 16 ms.
fn latest(frame: Frame) -> Span {
    frame.at_most(8) + Span::millis(50)
}

fn frame_of(fd: Fd) -> Frame {
    tty::modes(fd).ok().and_then(|it| Frame::new(it.control, it.speed)).unwrap_or(Frame(0))
}

/// When the echo of `count` bytes that are written now must have come.
fn deadline(fd: Fd, count: usize) -> Instant {
    let frame = frame_of(fd);
    now() + frame.at_most(count.try_into().unwrap_or(u32::MAX)) + latest(frame)
}

/// The state of the port behind `fd`. It makes no system call unless the flag is on.
fn terminal_of(fd: Fd) -> Option<&'static Terminal> {
    environment::loaded().filter(|it| it.settings.cures.flush_echo && it.has_all_calls)?;
    Terminal::of(inspect::device(fd).ok().filter(|_| !tty::is_master(fd))?)
}

pub fn has_given_up(fd: Fd) -> bool {
    terminal_of(fd).is_some_and(|terminal| terminal.echo.is_off())
}

/// Before the flush that begins a request. After a bad echo the reply to that request may still be on its way,
/// and would spoil the next echo too. The result is then the time for which the line must be quiet first.
pub fn before_flush(fd: Fd) -> Option<Span> {
    let echo = &terminal_of(fd)?.echo;
    echo.has_taken_input.store(true, SeqCst);
    (!echo.is_off() && echo.has_failed.swap(false, SeqCst)).then(|| latest(frame_of(fd)))
}

/// Runs a `read` of the program's, and takes the echo out of what it brings. `byte_at` is the buffer of that read.
pub fn reading<'a>(
    fd: Fd,
    read: &dyn Fn() -> Result<usize>,
    byte_at: &dyn Fn(usize) -> Option<&'a Cell<u8>>,
) -> Result<usize> {
    let Some(Terminal { echo, reader, .. }) = terminal_of(fd) else { return read() };
    let read_without_echo = || loop {
        while echo.is_reading_back.load(SeqCst) && echo.state(now()) == State::Owed {
            ppoll::pause(STEP);
        }
        let count = read()?;
        while count > 0 && echo.state(now()) == State::Unknown {
            ppoll::pause(STEP);
        }
        let is_owed = count > 0 && echo.is_owed_by_a_read(now());
        let bytes = |from| (from..count).map_while(byte_at);
        let echoed = bytes(0).take_while(|it| is_owed && echo.hear(it.get())).count();
        bytes(0).zip(bytes(echoed)).for_each(|(to, from)| to.set(from.get()));
        if echoed < count || count == 0 {
            return Ok(count - echoed);
        }
        echo.has_taken_input.store(true, SeqCst);
    };
    // With a `VMIN` of 0, a port that has no input gives 0. A thread that `poll` has woken for input which we then
    // took would take that for a hang-up, as pyserial does.
    let was_misled = || {
        echo.writer.load(SeqCst) != process::tid()
            && file::flags(fd).is_ok_and(|flags| flags & libc::O_NONBLOCK != 0)
            && echo.has_taken_input.swap(false, SeqCst)
    };
    match Caller::during(Some(reader), read_without_echo) {
        Ok(0) if was_misled() => Err(Errno(libc::EAGAIN)),
        result => result,
    }
}

/// A write whose echo is to be dropped.
pub struct Write {
    config: &'static Config,
    terminal: &'static Terminal,
    request: Request,
    modes: Modes,
}

/// Before a write of `count` bytes.
#[inline(never)]
pub fn writing(fd: Fd, count: usize) -> Option<Write> {
    let terminal = descriptors::get(fd).is(Flag::Flushed).then(|| terminal_of(fd))??;
    let config = environment::get(Library::AllCalls).filter(|_| !terminal.echo.is_off())?;
    let request = Request::new(Function::Read, fd).named("echo");
    let modes = inspect::flags(fd).ok().filter(|_| request.is_selected(config))?;
    let is_raw = modes.local & (libc::ICANON | libc::ECHO) == 0 && modes.output & libc::OPOST == 0;
    if !is_raw || file::flags(fd).is_ok_and(|it| it & libc::O_ACCMODE != libc::O_RDWR) {
        if !terminal.echo.was_unsuitable.swap(true, SeqCst) {
            let rest =
                " keeps its echo while it is not open for reading, or has ICANON, ECHO or OPOST";
            config.say_of(fd, ["--flush-echo: ", rest]);
        }
        return None;
    }
    terminal.echo.writer.store(process::tid(), SeqCst);
    terminal.echo.announce(deadline(fd, count) + LONGEST_WRITE);
    Some(Write { config, terminal, request, modes })
}

impl Write {
    /// After the write, of which the kernel has taken these `count` bytes.
    #[inline(never)]
    pub fn end(self, count: usize, bytes: &mut dyn Iterator<Item = u8>) {
        let (fd, echo) = (self.request.fd, &self.terminal.echo);
        echo.expect(bytes.flat_map(|byte| as_delivered(byte, &self.modes)), deadline(fd, count));
        if count == 0 {
            return;
        }
        let result = route::traced(Some(self.config), &self.request, &|call| {
            let result = self.read_back();
            let differing = u32::from(result == Err(Errno(libc::EBADMSG)));
            call.report.note(Note::FlushEcho);
            call.report.dropped_input(echo.heard() + differing);
            result
        });
        let rest = match (result.map_err(|error| error.0), echo.has_echoed.load(SeqCst)) {
            (Ok(()), has_echoed) => {
                return echo.has_echoed.store(has_echoed || echo.heard() > 0, SeqCst);
            }
            // After a signal, the program's next read drops the rest of the echo. It will meet a hang-up by itself.
            (Err(libc::EINTR), _) => return,
            _ if tty::check(fd).is_err() => return,
            (Err(libc::EBADMSG), false) => {
                " gave an echo that differs from the write, and has never given a whole one; the bytes up to the difference are lost, and the cure is now off for this port"
            }
            (_, false) => {
                " gave no echo of the whole write in time, and never has; the cure is now off for this port"
            }
            (_, true) => {
                " gave a bad or late echo, so this request may fail; the cure stays on, and only the trace will show later ones"
            }
        };
        echo.has_failed.store(true, SeqCst);
        if !echo.was_failure_told.swap(true, SeqCst) {
            self.config.say_of(fd, ["--flush-echo: ", rest]);
        }
    }

    fn read_back(&self) -> Result {
        let (fd, echo) = (self.request.fd, &self.terminal.echo);
        loop {
            // The clock comes first, so that we give up only on a look that was taken after the end.
            let (time, before) = (now(), echo.heard());
            echo.is_reading_back.store(true, SeqCst);
            let has_reader = self.terminal.reader.is_another_thread();
            let taken = if has_reader { Ok(()) } else { self.take_a_byte() };
            echo.is_reading_back.store(false, SeqCst);
            taken?;
            match echo.state(time) {
                State::Whole => return Ok(()),
                State::Differs => return Err(Errno(libc::EBADMSG)),
                _ if echo.heard() > before => continue,
                State::Late => return Err(Errno(libc::ETIMEDOUT)),
                _ => thread::test_cancel()?,
            }
            // A signal is noticed only in a sleep, so each is as long as it can be.
            let (fd, nap) = match self.modes.character(libc::VMIN) {
                _ if has_reader => (ppoll::NO_DESCRIPTOR, STEP * 2),
                0 | 1 => (fd, LONGEST_NAP),
                // A poll does not wake for fewer bytes than `VMIN`.
                _ => (fd, STEP * 10),
            };
            if ppoll::poll(fd, libc::POLLIN, nap) == Err(INTERRUPTED) {
                return Err(INTERRUPTED);
            }
        }
    }

    /// One byte at a time, since a byte that was read cannot be put back.
    fn take_a_byte(&self) -> Result {
        let (fd, echo) = (self.request.fd, &self.terminal.echo);
        let is_over = matches!(echo.state(now()), State::Whole | State::Differs);
        if is_over || inspect::queued_in(fd)? == 0 {
            return Ok(());
        }
        echo.has_taken_input.store(true, SeqCst);
        match file::read_byte(fd) {
            Err(Errno(libc::EAGAIN)) => Ok(()),
            result => result.map(|byte| _ = byte.map(|byte| echo.hear(byte))),
        }
    }
}
