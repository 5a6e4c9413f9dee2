//! The trace of `--explain`: a file in memory, which leaves nothing behind and never makes the program
//! wait.

use super::analysis::Analysis;
use super::trace_line;
use crate::descriptor::duplicate;
use crate::path_settings;
use libc::c_int;
use nix::fcntl::{self, FallocateFlags, FcntlArg, SealFlag};
use nix::sys::memfd::{MFdFlags, memfd_create};
use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::{FileExt, MetadataExt};
use termios_rs_core::settings::Trace;
use termios_rs_core::sys::file;

pub struct MemoryTrace {
    file: File,
    /// The bytes that have been read.
    pub size: u64,
    /// The start of a line whose end has not been read.
    rest: Vec<u8>,
    /// Where the user has asked for the trace.
    copy: Option<File>,
    /// Why that copy ends early.
    pub copy_error: Option<io::Error>,
}

pub fn open_copy(trace: Option<Trace>) -> Result<Option<File>, String> {
    let Some(trace @ (Trace::Descriptor(_) | Trace::File(_))) = trace else { return Ok(None) };
    let (copy, _) = path_settings::open_trace(trace)?;
    if let Trace::File(_) = trace {
        file::make_blocking(copy.as_raw_fd());
    }
    Ok(Some(copy))
}

impl MemoryTrace {
    pub fn new(copy: Option<File>) -> io::Result<Self> {
        let made =
            memfd_create(c"termios-rs", MFdFlags::MFD_CLOEXEC | MFdFlags::MFD_ALLOW_SEALING)?;
        let file = duplicate(made.as_raw_fd())?;
        Ok(Self { file, size: 0, rest: Vec::new(), copy, copy_error: None })
    }

    pub fn descriptors(&self) -> Vec<c_int> {
        [&self.file].into_iter().chain(&self.copy).map(File::as_raw_fd).collect()
    }

    /// The value of the trace's variable, in the form of `trace::place`.
    pub fn place(&self) -> io::Result<OsString> {
        let (status, pid, fd) = (self.file.metadata()?, std::process::id(), self.file.as_raw_fd());
        Ok(format!("@{}:{}:/proc/{pid}/fd/{fd}", status.dev(), status.ino()).into())
    }

    /// Reads what is there now, and gives its memory back.
    pub fn feed(&mut self, analysis: &mut Analysis) {
        let (mut block, size) = (vec![0; 1 << 16], self.file.metadata().map_or(0, |it| it.len()));
        while let (true, Ok(length @ 1..)) =
            (self.size < size, self.file.read_at(&mut block, self.size))
        {
            self.size += length as u64;
            self.rest.extend(&block[..length]);
            if let Some(Err(error)) = self.copy.as_mut().map(|it| it.write_all(&block[..length])) {
                (self.copy, self.copy_error) = (None, Some(error));
            }
            let whole = self.rest.iter().rposition(|&byte| byte == b'\n').map_or(0, |at| at + 1);
            let lines = self.rest[..whole].split(|&byte| byte == b'\n');
            lines.filter_map(trace_line::parse).for_each(|record| analysis.add(&record));
            self.rest.drain(..whole);
        }
        let hole = FallocateFlags::FALLOC_FL_PUNCH_HOLE | FallocateFlags::FALLOC_FL_KEEP_SIZE;
        let _ =
            fcntl::fallocate(&self.file, hole, 0, self.size.try_into().unwrap_or(libc::off_t::MAX));
    }

    /// A daemon that outlives us must not fill memory that nobody reads.
    pub fn seal(&self) {
        let _ = fcntl::fcntl(&self.file, FcntlArg::F_ADD_SEALS(SealFlag::F_SEAL_GROW));
    }
}
