//! A port's state, under threads, handlers and changes that never end.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};
use termios_rs_core::port::backlog::Backlog;
use termios_rs_core::port::frame::Frame;
use termios_rs_core::port::state::{Slot, StateUpdater};
use termios_rs_core::port::terminals::Terminal;
use termios_rs_core::port::{Kind, Port};
use termios_rs_core::sys::time::Span;

/// Each test has a port of its own, which is never opened.
fn port(number: u32) -> (Port, Slot) {
    let port = Port { fd: -1, device: Some(250 << 8 | number), kind: Kind::Other };
    (port, port.slot().unwrap())
}

#[test]
fn every_write_of_every_thread_is_counted_or_else_the_record_is_incomplete() {
    let slot = port(0).1;
    let write = || {
        for _ in 0..20_000 {
            slot.change(&mut |state| {
                state.record.note_write(1);
                (state.backlog.burst, state.backlog.observed) =
                    (state.backlog.burst + 1, state.backlog.burst + 1);
            });
            let backlog = slot.state().backlog;
            assert_eq!(backlog.burst, backlog.observed);
        }
    };
    std::thread::scope(|scope| (0..4).for_each(|_| _ = scope.spawn(write)));
    let state = slot.state();
    assert_eq!(
        state.record.unconfirmed,
        if state.backlog.burst == 80_000 { 80_000 } else { u32::MAX }
    );
}

#[test]
fn a_handler_that_interrupts_a_change_reads_the_old_state_and_marks_the_record_incomplete() {
    let slot = port(1).1;
    slot.change(&mut |state| state.record.note_write(5));
    slot.change(&mut |state| {
        state.record.note_write(1);
        assert_eq!(slot.state().record.unconfirmed, 5);
        slot.change(&mut |_| panic!("the lock is taken"));
    });
    assert!(!slot.state().record.has_every_write());
}

/// A panic leaves the change as a handler's `longjmp` would, or a `fork` by another thread.
#[test]
fn a_port_recovers_from_a_change_that_never_ends() {
    let (slot, start) = (port(2).1, Instant::now());
    slot.change(&mut |state| state.backlog.burst = 5);
    let abandoned = || {
        slot.change(&mut |state| {
            state.backlog.burst = 6;
            std::panic::resume_unwind(Box::new(()))
        })
    };
    catch_unwind(AssertUnwindSafe(abandoned)).unwrap_err();
    while slot.try_change(&mut |state| state.backlog.burst += 10).is_none() {
        assert!(start.elapsed() < Duration::from_secs(60));
        std::thread::sleep(Duration::from_millis(50));
    }
    assert_eq!(slot.state().backlog.burst, 15);
}

#[test]
fn a_drain_does_not_clear_what_was_written_after_it_began() {
    let (port, slot) = port(3);
    let (mut updater, _) = StateUpdater::new(&port);
    let backlog = |burst| Backlog { burst, ..Backlog::idle(Frame(1), Span::ZERO) };
    updater.store(&backlog(8));
    assert_eq!(slot.state().backlog.burst, 8);
    slot.change(&mut |state| state.set_backlog(backlog(100)));
    updater.store(&backlog(8));
    updater.store(&backlog(0));
    assert_eq!(slot.state().backlog.burst, 100);
}

#[test]
fn two_ptys_do_not_reset_each_other() {
    let pty = |number: u32| Terminal::of(libc::makedev(136, number) as u32).unwrap();
    pty(1).echo.was_unsuitable.store(true, Relaxed);
    for other in [128, 129, 255, 257] {
        assert!(
            !pty(other).echo.was_unsuitable.load(Relaxed)
                && pty(1).echo.was_unsuitable.load(Relaxed)
        );
    }
}
