//! Turns the flags into the library's variables, refusing what it would refuse.

use crate::embedded::{ALL_CALLS, PLAIN};
use crate::library::{self, Variable};
use crate::{cli, say};
use clap::ArgMatches;
use std::collections::BTreeMap;
use std::env;
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use termios_rs_core::settings::table::{self, Form, Setting};
use termios_rs_core::settings::{PREFIX, Profile, Settings};

/// The values that flags gave, by the name of their setting.
#[derive(Clone, Default)]
pub struct GivenFlags(pub BTreeMap<&'static str, OsString>);

/// The values that were typed for a setting, in their order.
fn typed(flags: &ArgMatches, setting: &Setting) -> Vec<OsString> {
    let ids = [setting.name, cli::OUTPUT];
    let ids = if setting.form == Form::Place { &ids[..] } else { &ids[..1] };
    let each = |&id| Some(flags.indices_of(id)?.zip(flags.get_many::<OsString>(id)?));
    BTreeMap::from_iter(ids.iter().filter_map(each).flatten()).into_values().cloned().collect()
}

fn parse<'a>(setting: &Setting, value: &'a OsStr) -> Result<Settings<'a>, String> {
    let mut parsed = Settings::default();
    setting.apply(&mut parsed, value.as_bytes()).map(|()| parsed).map_err(|cause| {
        let shown = OsStr::from_bytes(&value.as_bytes()[..value.len().min(200)]);
        format!("--{} {shown:?}: {cause} (accepts {})", cli::flag(setting), setting.accepts)
    })
}

impl GivenFlags {
    pub fn from_flags(flags: &ArgMatches) -> Result<Self, String> {
        let mut given = Self::default();
        for setting in table::ALL {
            let mut values = typed(flags, setting);
            let separator = match setting.form {
                Form::List(separator) => Some(separator),
                Form::Paths => Some(","),
                Form::Single | Form::Switch | Form::Place => None,
            };
            if let Some(separator) = separator.filter(|_| !values.is_empty()) {
                let parts = values.iter().map(|it| OsStr::from_bytes(setting.clean(it.as_bytes())));
                let parts = Vec::from_iter(parts.filter(|it| !it.is_empty()));
                values = vec![parts.join(OsStr::new(separator))];
            }
            let meanings: Vec<_> =
                values.iter().map(|value| parse(setting, value)).collect::<Result<_, _>>()?;
            if meanings.windows(2).any(|it| it[0] != it[1]) {
                let (flag, last) = (cli::flag(setting), &values[values.len() - 1]);
                say(&format!(
                    "warning: --{flag} takes one value, so only the last counts: {last:?}"
                ));
            }
            given.0.extend(values.pop().map(|value| (setting.name, value)));
        }
        Ok(given)
    }

    /// The given values, laid over the variables that we have inherited.
    pub fn with_inherited(&self) -> Self {
        let inherited =
            |it: &Setting| Some((it.name, env::var_os(format!("{PREFIX}{}", it.name))?));
        Self(table::ALL.iter().filter_map(inherited).chain(self.0.clone()).collect())
    }

    /// What they mean. The library will speak of a bad one that was inherited.
    pub fn settings(&self) -> Settings<'_> {
        let mut settings = Settings::default();
        for setting in table::ALL {
            self.0.get(setting.name).inspect(|&it| _ = setting.apply(&mut settings, it.as_bytes()));
        }
        settings
    }

    /// The name of the library to preload. With no word from the user it is the larger one, which is then
    /// told that no setting reaches its other calls.
    pub fn choose_library(&mut self) -> &'static str {
        let (all, is_preloaded) = (self.with_inherited(), library::all_calls_is_preloaded());
        let settings = all.settings();
        match settings.all_calls {
            _ if settings.want_all_calls() => ALL_CALLS,
            None if is_preloaded => ALL_CALLS,
            // Beside the larger library, an inherited "off" is what an outer launcher has told that library.
            Some(false) if self.0.contains_key("ALL_CALLS") || !is_preloaded => PLAIN,
            _ if settings.profile == Profile::Linux => PLAIN,
            _ => {
                self.0.insert("ALL_CALLS", "off".into());
                ALL_CALLS
            }
        }
    }

    pub fn into_variables(self) -> impl Iterator<Item = Variable> {
        self.0.into_iter().map(|(name, value)| (format!("{PREFIX}{name}"), value))
    }
}
