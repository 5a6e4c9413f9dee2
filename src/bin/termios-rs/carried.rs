//! The libraries that the launcher carries, so that it works when it is installed alone.
//! They are unpacked where only this user can write, since programs will run them.

use crate::library::PLAIN;
use std::ffi::CString;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::{env, fs, io, io::Write, mem, process};

static PLAIN_BYTES: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/libtermios_rs.so"));
static ALL_CALLS_BYTES: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/libtermios_rs_all.so"));

#[allow(unsafe_code)]
fn user() -> u32 {
    // SAFETY: it takes no argument and cannot fail.
    unsafe { libc::geteuid() }
}

/// Our own directory in each place that may do, the most lasting first.
fn places() -> Vec<PathBuf> {
    let named = |name| env::var_os(name).map(PathBuf::from).filter(|it| it.is_absolute());
    let cache = named("XDG_CACHE_HOME")
        .or_else(|| Some(named("HOME").filter(|it| it.is_dir())?.join(".cache")));
    let own =
        [cache, named("XDG_RUNTIME_DIR")].into_iter().flatten().map(|it| it.join("termios-rs"));
    let shared =
        named("TMPDIR").into_iter().chain(["/var/tmp", "/tmp", "/dev/shm"].map(PathBuf::from));
    own.chain(shared.filter(|it| it.is_dir()).map(|it| it.join(format!("termios-rs-{}", user()))))
        .collect()
}

pub fn unpack(name: &str) -> Result<PathBuf, String> {
    let (bytes, mut hasher) =
        (if name == PLAIN { PLAIN_BYTES } else { ALL_CALLS_BYTES }, DefaultHasher::new());
    // A running program's children still need the build that it began with.
    bytes.hash(&mut hasher);
    let build = format!("{}-{:016x}", env!("CARGO_PKG_VERSION"), hasher.finish());
    let mut refusals = String::new();
    for place in places() {
        match unpack_in(&place.join(&build), name, bytes) {
            Ok(path) => return Ok(path),
            Err(error) => refusals += &format!("\n  {place:?}: {error}"),
        }
    }
    Err(format!(
        "{name} is not installed, and there is no place to unpack it. Set XDG_CACHE_HOME to a \
         directory of your own from which programs may run, or use `make install`. Tried:{refusals}"
    ))
}

fn unpack_in(directory: &Path, name: &str, bytes: &[u8]) -> io::Result<PathBuf> {
    // Before anything is made there, and again after, since others may make it first.
    check(directory.ancestors().find(|it| it.exists()).unwrap_or(directory))?;
    fs::DirBuilder::new().recursive(true).mode(0o755).create(directory)?;
    let path = check(directory)?.join(name);
    if !fs::read(&path).is_ok_and(|found| found == bytes) {
        let fresh = path.with_extension(process::id().to_string());
        let mut options = fs::File::options();
        let written = options.write(true).create(true).truncate(true).mode(0o644).open(&fresh);
        let written = written.and_then(|mut file| file.write_all(bytes));
        written
            .and_then(|()| fs::rename(&fresh, &path))
            .inspect_err(|_| _ = fs::remove_file(&fresh))?;
    }
    Ok(path)
}

/// Returns the directory's real path, if a library there is safe and can be loaded.
fn check(directory: &Path) -> io::Result<PathBuf> {
    let real = directory.canonicalize()?;
    for part in real.ancestors() {
        let status = part.metadata()?;
        let is_sticky = status.mode() & libc::S_ISVTX != 0 && status.uid() == 0;
        if ![0, user()].contains(&status.uid()) || status.mode() & 0o022 != 0 && !is_sticky {
            return Err(io::Error::other(format!("another user can write to {part:?}")));
        }
    }
    if real.as_os_str().as_bytes().iter().any(|byte| b":;".contains(byte)) {
        return Err(io::Error::other("the loader splits a path at ':' and ';'"));
    }
    if is_noexec(&real)? { Err(io::Error::other("it is mounted noexec")) } else { Ok(real) }
}

#[allow(unsafe_code)]
fn is_noexec(directory: &Path) -> io::Result<bool> {
    let path = CString::new(directory.as_os_str().as_bytes())?;
    // SAFETY: the structure is all integers, and statvfs fills it, given a C string.
    unsafe {
        let mut status: libc::statvfs = mem::zeroed();
        Ok(libc::statvfs(path.as_ptr(), &mut status) == 0 && status.f_flag & libc::ST_NOEXEC != 0)
    }
}
