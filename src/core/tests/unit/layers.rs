//! The compiler keeps the layers from importing `abi` or the launcher, which are other crates.
//! This keeps them in order among themselves.

use std::fs;
use std::path::{Path, PathBuf};

fn sources(directory: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(directory).unwrap().map(|entry| entry.unwrap().path());
    let each = |path: PathBuf| if path.is_dir() { sources(&path) } else { vec![path] };
    paths.flat_map(each).filter(|path| path.extension().is_some_and(|it| it == "rs")).collect()
}

/// In the order of lib.rs, from the lowest up.
fn layers() -> Vec<&'static str> {
    let declared = |line: &'static str| line.strip_prefix("pub mod ")?.strip_suffix(';');
    include_str!("../../lib.rs")
        .lines()
        .take_while(|&it| it != "mod api;")
        .filter_map(declared)
        .collect()
}

/// Each layer above `layer` that `code` names by a path, such as `crate::call::` or `{trace, `.
fn upward(layer: &str, code: &str) -> Vec<&'static str> {
    let paths = ["crate::", "super::super::", "super::"]
        .into_iter()
        .flat_map(|root| code.split(root).skip(1));
    let names = paths.flat_map(|rest| match rest.strip_prefix('{') {
        Some(list) => Vec::from_iter(list.split(';').next().unwrap().split(',').map(str::trim)),
        None => vec![rest],
    });
    let names = Vec::from_iter(
        names.filter_map(|it| it.split(|c: char| !c.is_alphanumeric() && c != '_').next()),
    );
    layers()
        .into_iter()
        .skip_while(|&it| it != layer)
        .skip(1)
        .filter(|it| names.contains(it))
        .collect()
}

#[test]
fn an_import_that_runs_upward_is_found() {
    assert_eq!(
        upward("port", "use crate::{sys::Fd, trace};\nlet a = crate::call::run();"),
        ["trace", "call"]
    );
    assert_eq!(upward("port", "use super::super::posix;"), ["posix"]);
    assert!(upward("posix", "use crate::port::Port; use crate::sys;").is_empty());
}

#[test]
fn no_import_runs_upward() {
    assert_eq!(layers(), ["sys", "port", "posix", "poll", "settings", "cures", "trace", "call"]);
    for layer in layers() {
        for path in sources(Path::new(layer)) {
            // `sys::call` is the function that makes a system call.
            let code = fs::read_to_string(&path).unwrap();
            let code = if layer == "sys" { code.replace("super::{", "{") } else { code };
            assert_eq!(upward(layer, &code), [""; 0], "{path:?}");
        }
    }
}

#[test]
fn a_feature_switch_guards_a_whole_module() {
    for path in
        layers().into_iter().chain(["../abi", "../bin"]).flat_map(|it| sources(Path::new(it)))
    {
        let code = fs::read_to_string(&path).unwrap();
        let lines =
            Vec::from_iter(code.lines().map(str::trim).filter(|it| !it.starts_with("#[path")));
        for pair in lines.windows(2).filter(|pair| pair[0].contains("feature = ")) {
            assert!(pair[1].trim_start_matches("pub ").starts_with("mod "), "{path:?}: {pair:?}");
        }
    }
}

/// The files beside `path` that it names in a `use`.
fn imports(path: &Path) -> Vec<PathBuf> {
    let code = fs::read_to_string(path).unwrap();
    let root =
        if path.parent().unwrap().ends_with("termios-rs") { "use crate::" } else { "use super::" };
    let lists = code.split(root).skip(1).map(|rest| rest.split(';').next().unwrap());
    let names = lists.flat_map(|list| match list.strip_prefix('{') {
        Some(list) => Vec::from_iter(list.split([',', '}']).map(str::trim)),
        None => vec![list],
    });
    let file =
        |name: &str| path.with_file_name(name.split("::").next().unwrap()).with_extension("rs");
    names.map(file).filter(|it| it.is_file() && it != path).collect()
}

#[test]
fn no_files_of_the_drain_the_ports_or_the_launcher_import_each_other_in_a_circle() {
    for path in ["posix", "port", "poll", "cures", "../bin"]
        .into_iter()
        .flat_map(|it| sources(Path::new(it)))
    {
        let mut reached = imports(&path);
        for _ in 0..8 {
            reached = Vec::from_iter(reached.iter().flat_map(|it| imports(it)));
            assert!(!reached.contains(&path), "{path:?}");
        }
    }
}
