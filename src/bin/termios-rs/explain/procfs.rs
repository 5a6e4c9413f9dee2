//! What procfs says of other processes.

use super::waits::TaskState;
use std::fs;
use termios_rs_core::sys::text;

/// The fields of a `stat` file, from the third on.
pub fn stat_fields(directory: &str) -> Vec<String> {
    let stat = fs::read(format!("{directory}/stat")).unwrap_or_default();
    text::stat_fields(&stat).map(|field| String::from_utf8_lossy(field).into()).collect()
}

/// What follows `start` in the first line of a file that begins so.
fn line_after(path: &str, start: &str) -> Option<String> {
    let text = String::from_utf8_lossy(&fs::read(path).ok()?).into_owned();
    text.lines().find_map(|line| Some(line.strip_prefix(start)?.trim().into()))
}

/// The value of a line in a `status` file.
pub fn status_field(directory: &str, name: &str) -> Option<String> {
    line_after(&format!("{directory}/status"), &format!("{name}:"))
}

/// The letter by which the kernel shows a task's state.
fn state_letter(directory: &str) -> String {
    stat_fields(directory).into_iter().next().unwrap_or_default()
}

/// Whether a signal has stopped the process.
pub fn is_stopped(pid: i64) -> bool {
    state_letter(&format!("/proc/{pid}")) == "T"
}

/// The state of a thread, or with `None` of the liveliest thread of the process.
pub fn task_state(pid: i64, tid: Option<i64>) -> TaskState {
    let tids = tid.map_or_else(|| numbers_in(&format!("/proc/{pid}/task")), |tid| vec![tid]);
    let letter = |tid| state_letter(&format!("/proc/{pid}/task/{tid}"));
    let letters = Vec::from_iter(tids.into_iter().map(letter));
    let has = |some: &[&str]| letters.iter().any(|it| some.contains(&it.as_str()));
    match (has(&["R", "S", "D"]), has(&["T", "t"])) {
        (true, _) => TaskState::Running,
        (_, true) => TaskState::Stopped,
        _ => TaskState::Gone,
    }
}

/// `pid`, all that its main thread has started, and theirs in their turn.
pub fn family(pid: i64) -> Vec<i64> {
    let list = fs::read_to_string(format!("/proc/{pid}/task/{pid}/children")).unwrap_or_default();
    let children = list.split_whitespace().filter_map(|child| child.parse().ok());
    [pid].into_iter().chain(children.flat_map(family)).collect()
}

/// The processes that were started with `value` in a variable, as far as we may look.
pub fn started_with(value: &[u8]) -> Vec<i64> {
    let has_it = |pid: &i64| {
        let variables = fs::read(format!("/proc/{pid}/environ")).unwrap_or_default();
        variables.split(|&byte| byte == 0).any(|variable| variable.ends_with(value))
    };
    numbers_in("/proc").into_iter().filter(has_it).collect()
}

/// The processes or the threads in a directory of procfs.
pub fn numbers_in(directory: &str) -> Vec<i64> {
    let entries = fs::read_dir(directory).into_iter().flatten().flatten();
    entries.filter_map(|it| it.file_name().to_str()?.parse().ok()).collect()
}

/// The path of a process's program, or its short name if it runs as another user.
pub fn program(pid: i64) -> Option<String> {
    match fs::read_link(format!("/proc/{pid}/exe")) {
        Ok(path) => Some(path.to_string_lossy().into()),
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => None,
        Err(_) => status_field(&format!("/proc/{pid}"), "Name"),
    }
}

/// Whether a process has mapped a file of that name, as far as we may look.
pub fn has_mapped(pid: i64, name: &str) -> bool {
    fs::read(format!("/proc/{pid}/maps"))
        .is_ok_and(|it| String::from_utf8_lossy(&it).contains(name))
}

pub fn effective_user(pid: i64) -> Option<u32> {
    status_field(&format!("/proc/{pid}"), "Uid")?.split_whitespace().nth(1)?.parse().ok()
}

/// The soft `RLIMIT_FSIZE` of a process, if it has one.
pub fn file_size_limit(pid: i64) -> Option<u64> {
    let limits = line_after(&format!("/proc/{pid}/limits"), "Max file size")?;
    limits.split_whitespace().next()?.parse().ok()
}
