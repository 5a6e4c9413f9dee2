//! Counts the bytes that a call throws away.

use super::Report;
use crate::port::acm;
use crate::port::terminals::Terminal;
use crate::sys::{Result, inspect, tty};

impl Report<'_> {
    /// Runs `flush`, and counts what it took out of the queues that `selector` names.
    pub fn discarding(&mut self, selector: i32, flush: impl FnOnce() -> Result) -> Result {
        if !self.is_on() || self.port.device.is_none() {
            return flush();
        }
        let port = self.port;
        let input = match selector {
            libc::TCOFLUSH => None,
            _ if self.has_waited => inspect::queued_in(port.fd).ok(),
            _ => self.record.queued_in,
        };
        let output_if = |wanted: bool| wanted.then(|| acm::queued_bytes(&port).ok())?;
        if selector != libc::TCIFLUSH && self.wants_evidence {
            self.record.evidence.due =
                self.pending.filter(|it| it.queued > 0).map(|it| it.due(&port));
            self.record.cts = self.pending.filter(|it| it.is_held(&port)).map(|_| false);
        }
        // A pty shows no output as queued, and still loses some.
        let output = output_if(selector != libc::TCIFLUSH && port.is_serial());
        let unfinished =
            input.and_then(|whole| Some(self.input_with_unfinished_line()?.saturating_sub(whole)));
        // Only text has a word for it, and the flush may change the modes.
        let is_canonical = || {
            inspect::flags(port.fd).is_ok_and(|it| it.local & libc::ICANON != 0)
                && !tty::is_master(port.fd)
        };
        let is_text = self.sink.is_some_and(|sink| !sink.is_json());
        let may_lose_line = is_text && input.is_some() && unfinished.is_none() && is_canonical();
        flush()?;
        self.record.may_lose_line |= may_lose_line && self.record.evidence.unfinished.is_none();
        self.record.evidence.unfinished = unfinished.or(self.record.evidence.unfinished);
        let counted = port.device.filter(|_| self.wants_evidence && !tty::is_master(port.fd));
        if let Some(terminal) = counted.and_then(Terminal::of) {
            terminal.turn.flushed();
            input.inspect(|_| terminal.traffic.flushed());
        }
        // Some drivers ignore a flush of their output.
        let left = output_if(output > Some(0)).unwrap_or(0);
        let add = |sum: &mut Option<u32>, more: Option<u32>| {
            *sum = more.map(|more| more.saturating_add(sum.unwrap_or(0))).or(*sum);
        };
        add(&mut self.record.discarded_in, input);
        add(&mut self.record.discarded_out, output.map(|it| it.saturating_sub(left)));
        Ok(())
    }

    /// To count such a line ends it, so this is only for a flush that job control lets through.
    fn input_with_unfinished_line(&self) -> Option<u32> {
        let (fd, is_canonical) = (self.port.fd, self.record.evidence.canonical == Some(true));
        let is_ours = || tty::foreground_group(fd).is_none_or(|group| group == tty::own_group());
        (is_canonical && is_ours()).then(|| inspect::queued_in_to_discard(fd).ok())?
    }

    /// We have read that many bytes, and thrown them away.
    pub fn dropped_input(&mut self, count: u32) {
        self.record.discarded_in = Some(count);
    }

    /// The kernel has dropped the output queue in a close.
    pub fn dropped_output(&mut self, count: Option<u32>) {
        self.record.discarded_out = count;
    }
}
