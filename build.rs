//! Compiles the C file, names the shared library and generates the header.

use std::{env, process::Command};

fn var(name: &str) -> String {
    env::var(name).unwrap_or_default()
}

fn main() {
    println!("cargo::rerun-if-changed=src/sys/syscall.c");
    if let Err(problem) = check_target().and_then(|()| check_unwind_tables()) {
        return println!("cargo::error={problem}");
    }

    let mut build = cc::Build::new();
    if cfg!(feature = "full") {
        build.define("FULL", None);
    }
    build
        .file("src/sys/syscall.c")
        .inherit_rustflags(false)
        .opt_level_str("s")
        .flag_if_supported("-Oz")
        // A cancellation can unwind from any instruction in that file.
        .flag("-fasynchronous-unwind-tables")
        // Thumb's frame pointer is also its system call register.
        .flag("-fomit-frame-pointer")
        // Either would add to the symbols that a libc must supply.
        .flag("-fno-stack-protector")
        .flag("-fno-lto")
        .compile("termios_rs_syscall");

    let major = var("CARGO_PKG_VERSION_MAJOR");
    println!("cargo::rustc-cdylib-link-arg=-Wl,-soname,libtermios_rs.so.{major}");
    // The environment may point into our memory, so dlclose must leave it mapped.
    println!("cargo::rustc-cdylib-link-arg=-Wl,-z,nodelete");

    #[cfg(feature = "full")]
    write_header();
}

fn check_target() -> Result<(), String> {
    let (target, arch) = (var("TARGET"), var("CARGO_CFG_TARGET_ARCH"));
    if var("CARGO_CFG_TARGET_OS") != "linux" {
        return Err(format!("termios-rs supports only Linux, not {target}"));
    }
    let odd = ["mips", "sparc", "powerpc"];
    if odd.iter().any(|name| arch.starts_with(name)) {
        return Err(format!(
            "termios-rs is not ported to {arch}, whose signal or terminal structures differ"
        ));
    }
    Ok(())
}

/// Without unwind tables, a cancelled caller's clean-up is skipped in silence.
/// Rust emits them unasked from 1.92 on, and `RUSTFLAGS` replaces our own flag.
fn check_unwind_tables() -> Result<(), String> {
    let output = Command::new(var("RUSTC")).arg("-V").output();
    let version = output.map_err(|error| error.to_string())?.stdout;
    let minor = String::from_utf8_lossy(&version)
        .split('.')
        .nth(1)
        .and_then(|minor| minor.parse::<u32>().ok());
    if minor >= Some(92) || var("CARGO_ENCODED_RUSTFLAGS").contains("force-unwind-tables") {
        return Ok(());
    }
    Err("thread cancellation needs -Cforce-unwind-tables=yes: add it to RUSTFLAGS".into())
}

/// Writes the header into `OUT_DIR`, from where `make generate` copies it.
#[cfg(feature = "full")]
fn write_header() {
    println!("cargo::rerun-if-changed=src/abi.rs");
    println!("cargo::rerun-if-changed=include/cbindgen.toml");
    let mut config = cbindgen::Config::from_file("include/cbindgen.toml").expect("cbindgen.toml");
    let mut macros = format!("#define TERMIOS_RS_VERSION \"{}\"\n", var("CARGO_PKG_VERSION"));
    for part in ["MAJOR", "MINOR", "PATCH"] {
        let number = var(&format!("CARGO_PKG_VERSION_{part}"));
        macros += &format!("#define TERMIOS_RS_VERSION_{part} {number}\n");
    }
    config.after_includes = config.after_includes.map(|rest| macros + &rest);
    cbindgen::Builder::new()
        .with_config(config)
        .with_src("src/abi.rs")
        .generate()
        .expect("cbindgen reads src/abi.rs")
        .write_to_file(var("OUT_DIR") + "/termios_rs.h");
}
