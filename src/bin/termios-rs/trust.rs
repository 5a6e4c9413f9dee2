//! Which libraries may be preloaded. Whoever can change one runs code as this user.

use nix::sys::statvfs::{FsFlags, statvfs};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

pub fn user() -> u32 {
    nix::unistd::geteuid().as_raw()
}

/// Returns the real path of a library, or of a directory for one, if it is safe and can be loaded.
pub fn check(path: &Path) -> io::Result<PathBuf> {
    let real = path.canonicalize()?;
    for part in real.ancestors() {
        let status = part.metadata()?;
        let is_sticky = status.is_dir() && status.mode() & libc::S_ISVTX != 0 && status.uid() == 0;
        if ![0, user()].contains(&status.uid()) || status.mode() & 0o022 != 0 && !is_sticky {
            return Err(io::Error::other(format!("another user can write to {part:?}")));
        }
    }
    if real.as_os_str().as_bytes().iter().any(|byte| b":;".contains(byte)) {
        return Err(io::Error::other("the loader splits a path at ':' and ';'"));
    }
    match statvfs(&real)?.flags().contains(FsFlags::ST_NOEXEC) {
        true => Err(io::Error::other("it is mounted noexec")),
        false => Ok(real),
    }
}

/// Whether each of the program's children can reach `path`. Those of root may become anyone.
pub fn suits_children(path: &Path) -> bool {
    let is_open = |part: &Path| match part.metadata() {
        Ok(status) => status.mode() & if status.is_dir() { 0o001 } else { 0o004 } != 0,
        // We will make it so.
        Err(_) => true,
    };
    user() != 0 || path.ancestors().all(is_open)
}
