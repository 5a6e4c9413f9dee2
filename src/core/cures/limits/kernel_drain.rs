//! The kernel's drain, with a limit that the kernel does not keep. We make the steps of the polled drain
//! and sleep between them, so a helper process lives only for as long as one question takes.

use super::limit::Limiter;
use crate::poll::progress::PollProgress;
use crate::poll::step::{self, Found, Looked, Question};
use crate::port::state::StateUpdater;
use crate::posix::drain::look::{Questions, look};
use crate::posix::drain::progress::SHORT_NAP;
use crate::posix::drain::{Limit, is_still_open, sleep_to_last_bit};
use crate::sys::time::{Instant, Span, now};
use crate::sys::wait::Waiter;
use crate::sys::{Result, tty};

/// `bytes` is the length of the message, as the plan has found it.
pub fn within_limits(limiter: &mut Limiter, bytes: u32, waiter: &mut Waiter) -> Result {
    let (progress, mut port) = (PollProgress::new(), *limiter.port);
    waiter.hold();
    loop {
        port = port.sampled_again();
        // The limits are judged before the port is asked, so that we give up only on a fresh answer.
        let look = look(&port, limiter.questions(Questions::QUEUE));
        let (queued, allowed) = (look.queued.unwrap_or(0), limiter.allow(Span::FOREVER, &look));
        if queued > 0 {
            progress.forget();
        } else if allowed.is_err() && progress.next_question.get().is_some() {
            progress.next_question.set(look.time);
        }
        let mut updater = StateUpdater::new(&port);
        let found = match step::look_once(&port, queued, &progress, &mut updater) {
            Looked::Found(found) => found,
            Looked::ToAsk(question) => {
                let question = Question { bytes: question.bytes.max(bytes), ..question };
                let recalled = step::recall(&port, &progress, &question);
                recalled.map_or_else(|| step::ask_kernel(&port, &progress, &question), Ok)?
            }
        };
        let nap = match found {
            // The limits do not cut short the last frame, or the margin that stands in for the chip's answer.
            Found::SentBy(end) if progress.forecast.get().is_none() || end - now() <= SHORT_NAP => {
                updater.clear();
                return sleep_to_last_bit(end - now(), waiter).and(tty::fail_if_hung_up(port.fd));
            }
            Found::SentBy(_) => SHORT_NAP.min(allowed?),
            Found::Busy(nap) => nap.min(allowed?),
            Found::Unknown(nap) => nap.min(allowed.unwrap_or(SHORT_NAP)),
        };
        waiter.sleep(nap)?;
        if !is_still_open(&port, Instant::BOOT, waiter)? {
            return Ok(());
        }
    }
}
