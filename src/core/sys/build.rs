//! Compiles the C files, and hands Rust the numbers of `arch.h`.

use std::{env, fs};

const ARCH_NUMBERS: &str = "SIGNAL_SET_BYTES HANDLER_WORD FIRST_CALL GET_MODES SET_MODES \
    GET_FLAGS SET_FLAGS GET_RS485 CONTROL_CHARACTERS";

fn var(name: &str) -> String {
    env::var(name).unwrap_or_default()
}

fn main() {
    if var("CARGO_CFG_TARGET_OS") != "linux" {
        return println!("cargo::error=termios-rs supports only Linux, not {}", var("TARGET"));
    }
    println!("cargo::metadata=sources={}", var("CARGO_MANIFEST_DIR"));
    let is_full = env::var_os("CARGO_FEATURE_FULL").is_some();
    let files = match is_full {
        true => {
            vec!["sys/syscall.c", "sys/clone.c", "sys/host.c", "sys/versions.c", "sys/dprintf.c"]
        }
        false => vec!["sys/syscall.c", "sys/bytes.c"],
    };
    for file in files.iter().chain(&["sys/arch.h"]) {
        println!("cargo::rerun-if-changed={file}");
    }
    let mut build = cc::Build::new();
    build.inherit_rustflags(false);
    write_arch_numbers(build.clone());
    if env::var_os("CARGO_FEATURE_STD").is_some() {
        build.define("WITH_STD", None);
    }
    let objects = Vec::from_iter(files.into_iter().map(|file| compile(&build, file)));
    build.objects(objects).compile("termios_rs_sys");
}

/// Compiles one file, and returns its object. Our flags must follow a packager's `CFLAGS` to overrule
/// them, and `cc` would put them first.
fn compile(build: &cc::Build, file: &str) -> String {
    let object = format!("{}/{}.o", var("OUT_DIR"), file.replace('/', "-"));
    let mut command = build.get_compiler().to_command();
    command.args(["-Os", "-fPIC"]);
    // A cancellation can unwind from any instruction in syscall.c.
    command.arg("-fasynchronous-unwind-tables");
    // Thumb's frame pointer is also its system call register.
    command.arg("-fomit-frame-pointer");
    // Each would add to the symbols that a libc must supply.
    command.args(["-fno-stack-protector", "-ffreestanding"]);
    // Rust's linker cannot read the compiler's IR, and `ar` would index that in place of our symbols.
    command.arg("-fno-lto");
    let status = command.args(["-c", file, "-o", &object]).status();
    assert!(status.is_ok_and(|status| status.success()), "cannot compile {file}");
    object
}

fn write_arch_numbers(mut build: cc::Build) {
    let lines =
        ARCH_NUMBERS.split(' ').map(|name| format!("pub const {name}: u32 = ARCH_{name};\n"));
    let source = var("OUT_DIR") + "/arch.c";
    fs::write(&source, format!("#include <arch.h>\n{}", String::from_iter(lines)))
        .expect("OUT_DIR");
    let expanded = String::from_utf8(build.include("sys").file(source).expand()).expect("text");
    let numbers = &expanded[expanded.find("pub const").expect("the numbers")..];
    let numbers = numbers.lines().filter(|line| !line.starts_with('#'));
    fs::write(var("OUT_DIR") + "/arch.rs", String::from_iter(numbers)).expect("OUT_DIR");
}
