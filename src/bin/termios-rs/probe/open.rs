//! Opens the port, or says why not and what usually helps.

use super::sysfs;
use nix::unistd::Group;
use std::ffi::OsStr;
use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{FileTypeExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use termios_rs_core::sys::tty;

const SEE_THE_LIST: &str = "`termios-rs --probe` lists the ports";

pub fn port(name: &OsStr, for_writing: bool) -> Result<(PathBuf, File), String> {
    let is_whole = Path::new(name).exists() || name.as_encoded_bytes().starts_with(b".");
    let path = if is_whole { name.into() } else { Path::new("/dev").join(name) };
    let refusal = |error| describe_error(&path, error);
    let status = path.metadata().map_err(refusal)?;
    // Merely opening some devices, such as a watchdog, has its effect.
    let class = sysfs::link_name(sysfs::directory_of(status.rdev()).join("subsystem"));
    let no_terminal = || format!("{path:?} is not a terminal. {SEE_THE_LIST}");
    if !status.file_type().is_char_device() || class.is_some_and(|class| class != "tty") {
        return Err(no_terminal());
    }
    let flags = libc::O_NOCTTY | libc::O_NONBLOCK;
    let opened = File::options().read(true).write(for_writing).custom_flags(flags).open(&path);
    let file = opened.map_err(refusal)?;
    tty::check(file.as_raw_fd()).map_err(|_| no_terminal())?;
    if is_claimed(&file, for_writing) {
        return Err(refusal(io::Error::from_raw_os_error(libc::EBUSY)));
    }
    Ok((path, file))
}

/// Root can open a port that another program has claimed, and a lock stops nobody.
#[allow(unsafe_code)]
fn is_claimed(file: &File, for_writing: bool) -> bool {
    let (fd, mut exclusive) = (file.as_raw_fd(), 0 as libc::c_int);
    // SAFETY: TIOCGEXCL fills one int, and flock takes two numbers.
    unsafe {
        libc::ioctl(fd, libc::TIOCGEXCL, &mut exclusive) == 0 && exclusive != 0
            || for_writing && libc::flock(fd, libc::LOCK_EX | libc::LOCK_NB) != 0
    }
}

fn describe_error(path: &Path, error: io::Error) -> String {
    let cause = match (error.raw_os_error().unwrap_or(0), path.metadata()) {
        (libc::ENOENT, _) => format!("does not exist. Is it plugged in? {SEE_THE_LIST}"),
        (libc::EBUSY, _) => {
            "is busy: another program has claimed it. Stop that program, which `fuser -v` \
             names; it is often ModemManager, a getty or a terminal program"
                .into()
        }
        (libc::EACCES, Ok(status)) => format!(
            "cannot be opened: permission denied. Join the group that owns it ({}; usually \
             dialout or uucp) with `sudo usermod -aG GROUP $USER`, and log in again",
            group_name(status.gid())
        ),
        (libc::EPERM, _) => format!("cannot be opened: {error}. A container needs --device for it"),
        (libc::EIO | libc::ENXIO | libc::ENODEV, _) => {
            format!("has no hardware behind it: {error}. {SEE_THE_LIST}")
        }
        _ => format!("cannot be opened: {error}"),
    };
    format!("{path:?} {cause}")
}

fn group_name(id: u32) -> String {
    let group = Group::from_gid(id.into()).ok().flatten();
    group.map_or(id.to_string(), |group| group.name)
}
