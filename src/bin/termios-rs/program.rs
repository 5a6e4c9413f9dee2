//! Looks at a program for reasons why preloading will not reach it.

use elf::abi::{DT_SONAME, PT_INTERP};
use elf::{ElfStream, endian::AnyEndian};
use std::ffi::OsStr;
use std::fs::File;
use std::io::Read;
use std::os::unix::{ffi::OsStrExt, fs::MetadataExt};
use std::path::{Path, PathBuf};

const SETUID: &str =
    "is setuid or setgid, so it ignores LD_PRELOAD when that changes who it runs as";
const GO: &str = "is a Go program, whose Go code issues its ioctls itself, so only its C code can call the library";

/// The file that `execvp` will choose.
pub fn locate(name: &OsStr) -> Option<PathBuf> {
    let runs =
        |path: &PathBuf| path.metadata().is_ok_and(|it| it.is_file() && it.mode() & 0o111 != 0);
    if name.as_bytes().contains(&b'/') {
        return Some(name.into()).filter(runs);
    }
    let path = std::env::var_os("PATH").unwrap_or("/bin:/usr/bin".into());
    std::env::split_paths(&path).map(|directory| directory.join(name)).find(runs)
}

/// The interpreter, if this is a script.
fn interpreter(path: &Path) -> Option<PathBuf> {
    let mut start = Vec::new();
    File::open(path).ok()?.take(256).read_to_end(&mut start).ok()?;
    let mut words = start.strip_prefix(b"#!")?.trim_ascii_start().split(u8::is_ascii_whitespace);
    locate(OsStr::from_bytes(words.next()?))
}

fn read_elf(path: &Path) -> Option<ElfStream<AnyEndian, File>> {
    ElfStream::open_stream(File::open(path).ok()?).ok()
}

/// The dynamic loader has no loader of its own either, but it is a library, and has a name.
fn is_loader(program: &mut ElfStream<AnyEndian, File>) -> bool {
    if matches!(program.dynamic(), Ok(Some(it)) if it.iter().any(|it| it.d_tag == DT_SONAME)) {
        return true;
    }
    // musl's is its libc, which may have no name.
    let Ok(Some((symbols, names))) = program.dynamic_symbol_table() else { return false };
    symbols.iter().any(|it| names.get(it.st_name as usize).is_ok_and(|name| name == "dlopen"))
}

fn reason(path: &Path, library: &Path) -> Option<&'static str> {
    if path.metadata().ok()?.mode() & (libc::S_ISUID | libc::S_ISGID) != 0 {
        return Some(SETUID);
    }
    let (mut program, library) = (read_elf(path)?, read_elf(library)?.ehdr);
    let has_loader = program.segments().iter().any(|it| it.p_type == PT_INTERP);
    let mut has = |name| matches!(program.section_header_by_name(name), Ok(Some(_)));
    if has(".go.buildinfo") || has(".note.go.buildid") {
        Some(GO)
    } else if !has_loader && !is_loader(&mut program) {
        Some("is statically linked, so nothing can be preloaded into it")
    } else if (program.ehdr.class, program.ehdr.e_machine) != (library.class, library.e_machine) {
        Some("is built for another architecture than the library")
    } else {
        None
    }
}

/// Why preloading will not reach a program.
pub struct Obstacle {
    pub text: String,
    /// Whether it hides some calls even from a library that has been loaded.
    pub is_partial: bool,
}

pub fn obstacle(name: &OsStr, library: &Path) -> Option<Obstacle> {
    let path = locate(name)?;
    let path = interpreter(&path).unwrap_or(path);
    let reason = reason(&path, library)?;
    Some(Obstacle { text: format!("{path:?} {reason}"), is_partial: reason == GO })
}
