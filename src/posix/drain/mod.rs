//! `tcdrain`: <https://pubs.opengroup.org/onlinepubs/9799919799/functions/tcdrain.html>
//!
//! The kernel looks at a transmitter only on timer ticks, and believes drivers that say
//! "empty" too soon. So we follow the port ourselves, and then let the kernel confirm.
//! This file does the looking and the sleeping. What to do next is up to a [`Plan`].

pub mod adapter;
pub mod chip;
pub mod plan;
pub mod progress;
pub mod uart;

use super::job_control::{self, Verdict};
use crate::port::record::{Earlier, Mark};
use crate::port::{Kind, Port};
use crate::sys::time::{Span, now};
use crate::sys::wait::{INTERRUPTED, OnSignal, Waiter};
use crate::sys::{Cancel, Fd, Result, tty};
use plan::{Finding, Look, Plan, Questions, Status, Step};
use progress::Limits;

pub fn tcdrain(fd: Fd) -> Result {
    let port = match job_control::admit(fd, Cancel::Point)? {
        // That spares a system call.
        Verdict::Master => Port { fd, device: None, kind: Kind::Pty },
        _ => Port::of(fd),
    };
    Waiter::run(Cancel::Point, OnSignal::Interrupt, |waiter| {
        let finding = follow(&port, &Limits::NONE, waiter)?;
        confirm(&port, finding, waiter)
    })
}

/// Waits for as long as we can tell that the port is sending.
pub fn follow(port: &Port, limits: &Limits, waiter: &mut Waiter) -> Result<Finding> {
    let framing = match port.kind {
        Kind::NoTerminal | Kind::Pty => return Ok(Finding::Sent),
        Kind::Uart(..) | Kind::Adapter(..) => port.framing(),
        Kind::Acm | Kind::Other => None,
    };
    let Some(framing) = framing else {
        return Ok(Finding::NOTHING);
    };
    let mut record = Mark::new(port, framing.frame);
    let (earlier, goal, mut uart, mut adapter) = (record.earlier(), limits.goal, None, None);
    let plan: &mut dyn Plan = match port.kind {
        Kind::Uart(driver, serial) => {
            let rs485 = tty::rs485_delay(port.fd);
            uart.insert(uart::Uart::new(framing, driver, serial.fifo, rs485, earlier, goal, now()))
        }
        Kind::Adapter(driver, first) => {
            adapter.insert(adapter::Adapter::new(framing, driver, first, earlier, goal))
        }
        _ => return Ok(Finding::NOTHING),
    };

    let mut questions = plan.first_questions();
    let (finding, rest) = loop {
        questions.queue |= limits.are_set();
        questions.cts |= framing.cts_flow && limits.want_cts(plan.progress());
        let step = plan.next(&look(port, questions));
        // A handler or a cancellation may take over at any sleep. The next drain must
        // know what the chip holds, for the queue will no longer tell.
        if let Some(forecast) = plan.forecast() {
            record.leave(forecast);
        }
        match step {
            Step::Look(nap, next) => {
                waiter.sleep(limits.allow(nap, plan.progress())?)?;
                questions = next;
            }
            Step::End(finding, rest) => break (finding, rest),
        }
    };
    match plan.forecast() {
        // After a signal, the next drain goes on from that forecast.
        Some(_) if rest > Span::ZERO => waiter.sleep_until(now() + rest)?,
        _ => outwait(rest, waiter)?,
    }
    if finding != Finding::LeftToClose {
        record.leave(Earlier::Nothing);
    }
    Ok(finding)
}

/// The queue first, and then the transmitter, as the bytes go.
fn look(port: &Port, questions: Questions) -> Look {
    let queued = if questions.queue { tty::queued_out(port.fd).ok() } else { Some(0) };
    let cts = questions.cts.then(|| port.cts());
    let (time, mut status) = (now(), Status::NotAsked);
    if questions.status.applies(queued) {
        status = match tty::transmitter_empty(port.fd) {
            Ok(true) => Status::Empty,
            Ok(false) => Status::Busy,
            Err(_) => Status::Failed,
        };
    }
    let cost = (questions.cost && status == Status::Busy).then(|| now() - time);
    Look { time, queued, status, cts, cost }
}

/// The kernel's own wait, with the error that we owe.
pub fn confirm(port: &Port, finding: Finding, waiter: &mut Waiter) -> Result {
    let Finding::Unsure { unseen, .. } = finding else {
        waiter.release();
        return tty::drain(port.fd, waiter.cancel).map_err(|error| tty::explain(port.fd, error));
    };
    waiter.hand_over()?;
    let result = tty::drain(port.fd, waiter.cancel);
    // The kernel's wait ends in success at a hang-up too.
    tty::check(port.fd).and(result)?;
    outwait(unseen, waiter)
}

/// Waits out frames that nothing shows. The driver says that it is done, so libc would give no
/// `EINTR` now. Nor do we: the next drain would begin this wait anew, and a timer could outrun it.
pub fn outwait(time: Span, waiter: &mut Waiter) -> Result {
    if time == Span::ZERO {
        return Ok(());
    }
    let end = now() + time;
    loop {
        match waiter.sleep_until(end) {
            Err(INTERRUPTED) if waiter.on_signal != OnSignal::Defer => {}
            result => return result,
        }
    }
}
