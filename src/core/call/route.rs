//! What every call goes through when something is set: the device, the trace and the injection.

use super::environment::Config;
use super::report::Report;
use super::request::Request;
use crate::cures::inject::{self, Stall};
use crate::port::Port;
use crate::settings::function::Function;
use crate::settings::{Cures, FlushCures, Profile};
use crate::sys::time::Span;
use crate::sys::{Errno, Result};
use crate::trace::event::{LONGEST_PATH, Note};
use core::sync::atomic::{AtomicUsize, Ordering};

/// One call, and the settings that apply to it.
pub struct Call<'a> {
    pub config: Option<&'a Config>,
    pub request: &'a Request,
    pub port: Port,
    /// Whether `--device` selects it.
    is_selected: bool,
    pub profile: Profile,
    pub cures: Cures,
    pub stall: Option<Stall>,
    pub report: Report<'a>,
}

pub type Perform<'a> = &'a dyn Fn(&mut Call) -> Result;

#[inline(never)]
pub fn by_settings(config: &Config, request: &Request, perform: Perform) -> Result {
    static FLUSHES: AtomicUsize = AtomicUsize::new(0);
    let settings = &config.settings;
    traced(Some(config), request, &|call| {
        call.profile = settings.profile;
        if !call.is_selected {
            return perform(call);
        }
        call.cures = settings.cures;
        let number = || FLUSHES.fetch_add(1, Ordering::Relaxed) as u64 + 1;
        if request.selector.is_some() && !settings.flush_when.includes(number()) {
            call.cures.flush = FlushCures::default();
        }
        let effect = inject::next_effect(&settings.inject, request.function);
        call.delay(effect.delay_enter);
        call.stall = (effect.stall > 0 && request.function.bit() & Function::DRAIN_BITS != 0)
            .then(|| Stall::of(&call.port, Span::nanos(effect.stall)));
        let result = match effect.result {
            None => perform(call),
            Some(error) => {
                call.report.note(Note::InjectResult);
                if error == 0 { Ok(()) } else { Err(Errno(error)) }
            }
        };
        call.delay(effect.delay_exit);
        result
    })
}

/// For one of the other ways to a drain or a flush. Without `--all-calls`, no setting but the profile reaches it.
pub fn other_call(config: &Config, request: &Request, perform: Perform) -> Result {
    if config.has_all_calls {
        return by_settings(config, request, perform);
    }
    traced(None, request, &|call| {
        call.profile = config.settings.profile;
        perform(call)
    })
}

/// For a call that is traced, but neither counted nor injected. It has no cures, unless `perform` sets some.
#[inline(never)]
pub fn traced(config: Option<&Config>, request: &Request, perform: Perform) -> Result {
    // Before anything slow, since an adapter's queue does not show its bytes for long.
    let port = Port::of(request.fd);
    let is_selected = config.is_none_or(|config| request.is_selected(config));
    let mut path = [0; LONGEST_PATH];
    let (profile, cures, stall) = (Profile::Posix, Cures::default(), None);
    let report = Report::begin(config, is_selected, request, &port, &mut path);
    let mut call = Call { config, request, port, is_selected, profile, cures, stall, report };
    let result = perform(&mut call);
    call.report.end(result)
}

impl Call<'_> {
    fn delay(&mut self, time: u64) {
        if time > 0 {
            self.report.note(Note::InjectDelay);
            self.report.wait("delay");
            inject::delay(Span::nanos(time), self.request.cancellation());
        }
    }
}
