//! Our part of a `tcsetattr`. Only libc's call can tell from a handler's `SA_RESTART` whether a signal is to end
//! it. So we follow a line for as long as it moves, whatever handlers run, and leave any other wait to that call.

use crate::port::{Kind, Port, pty};
use crate::posix::drain::look::Look;
use crate::posix::drain::plan::{Finding, Goal, Step};
use crate::posix::drain::step::Watcher;
use crate::posix::drain::until_sent;
use crate::sys::time::{Span, has_clock};
use crate::sys::wait::{INTERRUPTED, SHORTEST_NAP, Waiter};
use crate::sys::{Cancel, Result, tty};

pub fn drain(port: &Port, waiter: &mut Waiter) -> Result {
    pty::End::of(port).inspect(|end| end.note_drain());
    let is_followed = matches!(port.kind, Kind::Uart(..) | Kind::Adapter(..))
        || port.state().bridge_backlog().is_some();
    match is_followed && port.framing().is_some() && has_clock() && waiter.suits_thread() {
        true => until_sent(port, Goal::LastBit, &mut BeforeLibc(port), waiter),
        false => Ok(()),
    }
}

struct BeforeLibc<'a>(&'a Port);

impl Watcher for BeforeLibc<'_> {
    fn revise(&mut self, _: &Look, planned: Step) -> Result<Step> {
        let may_be_held = || self.0.framing().is_none_or(|framing| framing.may_be_held());
        match planned.finding {
            Finding::Stalled => Ok(Finding::LeftToLibc.after(Span::ZERO)),
            Finding::Unknown(_) if planned.nap > Span::ZERO => Ok(planned),
            Finding::Unknown(it) if it.unseen == Span::ZERO || may_be_held() => {
                Ok(Finding::LeftToLibc.after(it.unseen))
            }
            // libc's call would not wait for the frame that the chip's answer leaves out.
            Finding::Unknown(it) => match tty::checked_drain(self.0.fd, Cancel::Never) {
                Err(INTERRUPTED) => Ok(planned.finding.after(SHORTEST_NAP)),
                result => result.map(|()| Finding::Sent.after(it.unseen)),
            },
            _ => Ok(planned),
        }
    }
}
