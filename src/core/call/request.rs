//! What a program asked for.

use super::environment::Config;
use crate::settings::devices;
use crate::settings::function::Function;
use crate::sys::{Cancel, Fd, Result};
use libc::c_int;

/// libc's own call, which does what is left once we have done our part.
pub type Rest<'a> = &'a dyn Fn() -> Result;

#[derive(Clone, Copy)]
pub struct Request {
    pub function: Function,
    pub fd: Fd,
    /// The name of an ioctl's request, or of the action of `tcsetattr`.
    pub detail: Option<&'static str>,
    /// What it flushes, if anything.
    pub selector: Option<c_int>,
}

impl Request {
    pub fn new(function: Function, fd: Fd) -> Self {
        Self { function, fd, detail: None, selector: None }
    }

    pub fn named(self, detail: &'static str) -> Self {
        Self { detail: Some(detail), ..self }
    }

    pub fn flushing(self, selector: c_int) -> Self {
        Self { selector: Some(selector), ..self }
    }

    /// Whether `--device` selects it.
    pub fn is_selected(&self, config: &Config) -> bool {
        config.settings.devices.is_none_or(|list| devices::include(list, self.fd))
    }

    pub fn cancellation(&self) -> Cancel {
        use Function::{Close, DrainStall, DrainTimeout, Send, Tcdrain};
        match self.function {
            Tcdrain | DrainTimeout | DrainStall | Send | Close => Cancel::Point,
            _ => Cancel::Never,
        }
    }
}
