//! The one table of the descriptors that may be ports. With it, nothing that a process does
//! with any other descriptor costs a system call.
//!
//! A descriptor may be a port if it was inherited as one, was opened by a name under `/dev`,
//! has had a terminal call, or is a copy of such a one. An entry goes stale if its descriptor
//! is closed behind our back, so whoever acts on a port first asks the kernel what it is.

use super::state::Slot;
use crate::sys::{Fd, process, text::whole};
use core::sync::atomic::{AtomicBool, AtomicI32, AtomicU16, AtomicU32, Ordering::Relaxed};

const DESCRIPTORS: usize = 65536;

static TABLE: [AtomicU32; DESCRIPTORS] = [const { AtomicU32::new(0) }; DESCRIPTORS];
/// One more than the highest descriptor that has been anything but [`Class::Other`].
static LIMIT: AtomicI32 = AtomicI32::new(0);
/// The process whose descriptors the table describes, or 0 until it has had a port.
static OWNER: AtomicI32 = AtomicI32::new(0);
/// Whether a setting follows ptys too, so that their entries matter as those of ports do.
static FOLLOWS_PTYS: AtomicBool = AtomicBool::new(false);
static OPENINGS: AtomicU16 = AtomicU16::new(0);

#[derive(Clone, Copy, Default, PartialEq, Eq, Debug)]
pub enum Class {
    /// Nothing says that it is a terminal.
    #[default]
    Other,
    /// A terminal with no wire, which the program has only inherited.
    InheritedPty,
    Pty,
    /// Its name says that it may be a port, and nobody has asked yet.
    Maybe,
    /// A port, and the slot of its state.
    Port(Slot),
}

/// What may be known of a descriptor.
#[derive(Clone, Copy)]
pub enum Flag {
    /// The program has read or written it since it was opened.
    Used,
    /// stdio has it or a copy, so that reads and writes pass us by.
    Stream,
    /// An epoll set waits for its input.
    Polled,
    /// The program opened it by its own name, and not as `/dev/tty` or the like.
    Named,
    /// `--flush-before` has found it to be a pty's master or a person's terminal.
    LeftAlone,
    /// `--flush-before` has found it to be a port, whose requests get a flush.
    Flushed,
    /// `--flush-before` has seen a request on it since it was opened.
    Requested,
    /// No read or wait for input has followed its port's latest request.
    InRequest,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Debug)]
pub struct Entry {
    pub class: Class,
    /// A bit for each [`Flag`].
    flags: u8,
    /// Copies of one terminal's descriptor share this number, which no other descriptor has.
    opening: u16,
}

impl Entry {
    pub fn opened_as(class: Class) -> Self {
        Self::default().found_to_be(class)
    }

    pub fn opened_by(path: &[u8]) -> Self {
        Self::opened_as(class_by_name(path)).with(Flag::Named, !is_alias(path))
    }

    pub fn found_to_be(self, class: Class) -> Self {
        let is_new = self.class == Class::Other && class != Class::Other;
        let mut numbers = (0..u16::MAX).map(|_| OPENINGS.fetch_add(1, Relaxed));
        let is_free = |&number: &u16| terminals().all(|(_, entry)| entry.opening != number);
        let opening = is_new.then(|| numbers.find(is_free)).flatten().unwrap_or(self.opening);
        Self { class, opening, ..self }
    }

    pub fn is(self, flag: Flag) -> bool {
        self.flags >> flag as u8 & 1 != 0
    }

    fn with(self, flag: Flag, is_set: bool) -> Self {
        Self { flags: self.flags & !(1 << flag as u8) | u8::from(is_set) << flag as u8, ..self }
    }

    pub fn may_be_port(self) -> bool {
        matches!(self.class, Class::Maybe | Class::Port(_))
    }

    fn matters(self) -> bool {
        self.may_be_port() || self.class != Class::Other && FOLLOWS_PTYS.load(Relaxed)
    }

    fn pack(self) -> u32 {
        let class = match self.class {
            Class::Other => 0,
            Class::InheritedPty => 1,
            Class::Pty => 2,
            Class::Maybe => 3,
            Class::Port(slot) => slot.0.saturating_add(4),
        };
        u32::from(self.opening) << 16 | u32::from(u16::from_le_bytes([class, self.flags]))
    }

    fn unpack(word: u32) -> Self {
        let ([class, flags, ..], opening) = (word.to_le_bytes(), (word >> 16) as u16);
        let class = match class {
            0 => Class::Other,
            1 => Class::InheritedPty,
            2 => Class::Pty,
            3 => Class::Maybe,
            slot => Class::Port(Slot(slot - 4)),
        };
        Self { class, flags, opening }
    }
}

pub fn get(fd: Fd) -> Entry {
    TABLE.get(fd as usize).map_or(Entry::default(), |word| Entry::unpack(word.load(Relaxed)))
}

fn store(fd: Fd, entry: Entry) {
    if let Some(word) = TABLE.get(fd as usize) {
        word.store(entry.pack(), Relaxed);
    }
}

/// Only a change to or from a possible port costs system calls.
#[inline]
pub fn set(fd: Fd, entry: Entry) {
    if TABLE.get(fd as usize).is_some_and(|word| word.load(Relaxed) != entry.pack()) {
        change(fd, entry);
    }
}

#[cold]
fn change(fd: Fd, entry: Entry) {
    if (entry.matters() || get(fd).matters()) && !claim() {
        return;
    }
    if entry.class != Class::Other {
        LIMIT.fetch_max(fd + 1, Relaxed);
    }
    store(fd, entry);
}

/// Sets or clears a flag of `fd`, and of each of its copies.
pub fn mark_if(fd: Fd, flag: Flag, is_set: bool) {
    let marked = get(fd);
    if marked.is(flag) == is_set {
        return;
    }
    store(fd, marked.with(flag, is_set));
    if marked.class != Class::Other {
        let copies = terminals().filter(|(_, entry)| entry.opening == marked.opening);
        copies.for_each(|(copy, entry)| store(copy, entry.with(flag, is_set)));
    }
}

pub fn mark(fd: Fd, flag: Flag) {
    mark_if(fd, flag, true);
}

/// An epoll set names one descriptor, and none of its copies.
pub fn mark_polled(fd: Fd, is_polled: bool) {
    store(fd, get(fd).with(Flag::Polled, is_polled));
}

/// Whether stdio may read `fd` or a copy of it, where we would not see it.
pub fn may_be_read_unseen(fd: Fd) -> bool {
    let is_stdin = get(0).class != Class::Other && get(0).opening == get(fd).opening;
    get(fd).is(Flag::Stream) || is_stdin || fd == 0
}

/// Whether stdio has the port, or one of the descriptors `standard` is on it.
pub fn may_be_written_unseen(fd: Fd, standard: &[Fd]) -> bool {
    let is_stdios = |copy| get(copy).is(Flag::Stream) || standard.contains(&copy);
    possible_ports().any(|copy| get(copy).class == get(fd).class && is_stdios(copy))
}

pub fn terminals() -> impl Iterator<Item = (Fd, Entry)> {
    (0..LIMIT.load(Relaxed)).map(|fd| (fd, get(fd))).filter(|(_, it)| it.class != Class::Other)
}

pub fn possible_ports() -> impl Iterator<Item = Fd> {
    terminals().filter(|(_, entry)| entry.may_be_port()).map(|(fd, _)| fd)
}

/// Whether the table is the caller's to change. A child of `vfork` has descriptors of its
/// own, but shares the table with its parent.
pub fn claim() -> bool {
    let (owner, pid) = (OWNER.load(Relaxed), process::pid());
    if owner != pid && owner != 0 && owner == process::parent() {
        return false;
    }
    OWNER.store(pid, Relaxed);
    true
}

/// At load, for a setting that takes a pty for a port.
pub fn follow_ptys() {
    FOLLOWS_PTYS.store(true, Relaxed);
    claim();
}

pub fn has_had_a_port() -> bool {
    OWNER.load(Relaxed) != 0
}

/// For the child of a `fork`, which has a copy of the table to itself.
pub fn after_fork() {
    let is_needed = FOLLOWS_PTYS.load(Relaxed) || possible_ports().next().is_some();
    OWNER.store(if is_needed { process::pid() } else { 0 }, Relaxed);
}

/// What lies under `/dev` and is no terminal, by the first word of its name.
const NO_TERMINALS: &str = "null zero full random urandom hwrng kmsg mem log shm mqueue hugepages \
    disk mapper block nvme mmcblk mtd mtdblock loop dm sr net dri snd input bus v4l video media fb \
    hidraw kvm vhost vfio vsock fuse nvidia nvidiactl dma_heap udmabuf userfaultfd rtc watchdog \
    tpm tpmrm gpiochip i2c spidev";

/// The word must end there, since people link their ports as `/dev/logger` or `/dev/rtcm`.
fn is_no_terminal(name: &[u8]) -> bool {
    let ends_word = |rest: &[u8]| !matches!(rest, [b'a'..=b'z' | b'A'..=b'Z' | b'_', ..]);
    let mut words = NO_TERMINALS.as_bytes().split(|&byte| byte == b' ');
    match name {
        [b's' | b'v', b'd', b'a'..=b'z', rest @ ..]
        | [b'x', b'v', b'd', b'a'..=b'z', rest @ ..] => ends_word(rest),
        _ => words.any(|word| name.strip_prefix(word).is_some_and(ends_word)),
    }
}

/// Whether `path` stands for a terminal that the process already has, or for the system's console.
pub fn is_alias(path: &[u8]) -> bool {
    let is_dev = |name: &[u8]| {
        matches!(name, b"tty" | b"console" | b"stdin" | b"stdout" | b"stderr")
            || name.starts_with(b"fd/")
    };
    path.strip_prefix(b"/dev/").is_some_and(is_dev) || path.starts_with(b"/proc/")
}

/// What a descriptor is, as far as the name by which it was opened tells.
pub fn class_by_name(path: &[u8]) -> Class {
    let Some(name) = path.strip_prefix(b"/dev/") else {
        // A link or a relative path may be named as ports are, such as `./ttyUSB0`.
        let name = path.rsplit(|&byte| byte == b'/').next().unwrap_or_default();
        let is_port = matches!(name, [b't', b't', b'y', b'A'..=b'Z', ..]) && !name.contains(&b'.');
        return if is_port { Class::Maybe } else { Class::Other };
    };
    let copy_of = |fd| if get(fd).may_be_port() { Class::Maybe } else { get(fd).class };
    match name {
        b"ptmx" | [b'p', b't', b's', b'/', ..] => Class::Pty,
        b"stdin" => copy_of(0),
        b"stdout" => copy_of(1),
        b"stderr" => copy_of(2),
        [b'f', b'd', b'/', fd @ ..] => whole(fd).map_or(Class::Other, |fd| copy_of(fd as Fd)),
        [] => Class::Other,
        _ if is_no_terminal(name) => Class::Other,
        _ => Class::Maybe,
    }
}
