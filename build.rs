//! Names and links the shared library, generates the header, and gives the launcher the
//! libraries that it embeds. src/core/sys/build.rs compiles the C.

use std::path::{Path, PathBuf};
use std::{env, fs, process::Command};

fn var(name: &str) -> String {
    env::var(name).unwrap_or_default()
}

fn link_library_with(argument: &str) {
    println!("cargo::rustc-cdylib-link-arg={argument}");
}

fn main() {
    if cfg!(feature = "launcher") {
        embed_libraries();
        leave_out_unwinder();
    } else if let Err(problem) = check_unwind_tables() {
        return println!("cargo::error={problem}");
    }
    if var("CARGO_CFG_TARGET_ENV") == "gnu" {
        link_with_any_glibc(cc::Build::new().inherit_rustflags(false));
    }
    // Programs link with the one, and the other is only ever preloaded.
    link_library_with(&match cfg!(feature = "all-calls") {
        true => "-Wl,-soname,libtermios_rs_all.so".into(),
        false => format!("-Wl,-soname,libtermios_rs.so.{}", var("CARGO_PKG_VERSION_MAJOR")),
    });
    let names = ["dprintf", "__dprintf_chk", "__dprintfieee128", "__dprintf_chkieee128"];
    let count = if var("CARGO_CFG_TARGET_ARCH") == "powerpc64" { 4 } else { 2 };
    for name in names.into_iter().take(count).filter(|_| cfg!(feature = "all-calls")) {
        // src/abi/interpose/unseen_writes.rs says why.
        link_library_with(&format!(
            "-Wl,-u,termios_rs_sys_{name},--defsym={name}=termios_rs_sys_{name}"
        ));
    }
    println!("cargo::rerun-if-env-changed=LLD_DIRECTORY");
    if let Ok(directory) = env::var("LLD_DIRECTORY") {
        link_library_with(&format!("-B{directory}"));
        link_library_with("-fuse-ld=lld");
    }
    // The environment may point into our memory, so dlclose must leave it mapped.
    link_library_with("-Wl,-z,nodelete");
    // Where core was built from source, the compiler's helper routines are libgcc's.
    link_library_with("-lgcc");

    #[cfg(feature = "header")]
    write_header();
}

/// Copies both shared libraries to `OUT_DIR`, for a launcher that is installed without them.
/// `make` has built them already. Under `cargo install`, a second Cargo builds them here.
fn embed_libraries() {
    println!("cargo::rerun-if-env-changed=EMBEDDED_LIBRARIES");
    for (name, feature) in [("libtermios_rs.so", "full"), ("libtermios_rs_all.so", "all-calls")] {
        let built = match env::var("EMBEDDED_LIBRARIES") {
            Ok(directory) => {
                println!("cargo::rerun-if-changed={directory}/{name}");
                format!("{directory}/{name}")
            }
            Err(_) => build_library(feature),
        };
        fs::copy(&built, format!("{}/{name}", var("OUT_DIR"))).expect(&built);
    }
}

/// With `NO_UNWINDER` set, gives the launcher a `libgcc_s` whose functions do nothing. Only a backtrace
/// would call one, since the launcher aborts on a panic.
fn leave_out_unwinder() {
    println!("cargo::rerun-if-env-changed=NO_UNWINDER");
    if env::var_os("NO_UNWINDER").is_none() {
        return;
    }
    let names = "Backtrace GetIP GetIPInfo GetCFA FindEnclosingFunction GetDataRelBase GetTextRelBase \
        GetLanguageSpecificData GetRegionStart SetGR SetIP Resume";
    let stubs = names.split(' ').map(|name| format!("long _Unwind_{name}(void) {{ return 0; }}\n"));
    let source = var("OUT_DIR") + "/unwinder.c";
    fs::write(&source, String::from_iter(stubs)).expect("OUT_DIR");
    cc::Build::new().inherit_rustflags(false).file(source).compile("gcc_s");
}

/// Builds the shared library with that feature, in place of the one before, and returns its path.
fn build_library(feature: &str) -> String {
    println!("cargo::rerun-if-changed=src");
    let (directory, target) = (var("OUT_DIR") + "/embedded", var("TARGET"));
    // A musl target links statically unless it is told not to, and then makes no shared library.
    let ours = "-Cforce-unwind-tables=yes\x1f-Cstrip=symbols\x1f-Ctarget-feature=-crt-static";
    let flags = [&var("CARGO_ENCODED_RUSTFLAGS"), ours];
    let flags = Vec::from_iter(flags.into_iter().filter(|flag| !flag.is_empty()));
    let mut cargo = Command::new(var("CARGO"));
    cargo.args(["build", "--package=termios-rs", "--no-default-features"]);
    match Path::new("Cargo.toml.orig").exists() {
        true => cargo.arg("--manifest-path").arg(manifest_with_our_core()),
        false => cargo.arg("--locked"),
    };
    cargo.args(["--features", feature, "--profile", "full"]);
    cargo.args(["--target", &target, "--target-dir", &directory]);
    if let Ok(linker) = env::var("RUSTC_LINKER") {
        cargo.arg(format!("--config=target.{target}.linker={linker:?}"));
    }
    cargo.env("CARGO_ENCODED_RUSTFLAGS", flags.join("\x1f")).env_remove("RUSTC_WORKSPACE_WRAPPER");
    // The inner build's script must not take our features for its own.
    for (name, _) in
        env::vars_os().filter(|it| it.0.to_string_lossy().starts_with("CARGO_FEATURE_"))
    {
        cargo.env_remove(name);
    }
    assert!(cargo.status().is_ok_and(|status| status.success()), "cannot build the library");
    format!("{directory}/{target}/full/libtermios_rs.so")
}

/// In a package, termios-rs-core comes from a registry, which does not have it yet while both are being
/// published. So the second Cargo gets a manifest that names the sources which the first has found.
fn manifest_with_our_core() -> PathBuf {
    let (ours, copy) =
        (PathBuf::from(var("CARGO_MANIFEST_DIR")), PathBuf::from(var("OUT_DIR") + "/package"));
    let _ = fs::remove_dir_all(&copy);
    fs::create_dir(&copy).expect("OUT_DIR");
    for name in ["build.rs", "src"] {
        std::os::unix::fs::symlink(ours.join(name), copy.join(name)).expect("OUT_DIR");
    }
    let read = |name| fs::read_to_string(ours.join(name)).expect(name);
    let core = var("DEP_TERMIOS_RS_SYS_SOURCES");
    let patch = format!("\n[workspace]\n[patch.crates-io]\ntermios-rs-core.path = {core:?}\n");
    fs::write(copy.join("Cargo.toml"), read("Cargo.toml") + &patch).expect("OUT_DIR");
    fs::write(copy.join("Cargo.lock"), read("Cargo.lock")).expect("OUT_DIR");
    copy.join("Cargo.toml")
}

/// A symbol that carries a version binds the library to the glibc that built it, even if it
/// is weak, and preloading would then stop every program on an older system. So we link
/// with empty stand-ins, which give our symbols no version and name the real libraries.
fn link_with_any_glibc(build: &cc::Build) {
    let directory = var("OUT_DIR") + "/glibc";
    fs::create_dir_all(&directory).expect("OUT_DIR");
    link_library_with(&format!("-L{directory}"));
    // dlsym was in a library of its own before 2.34.
    let count = if cfg!(feature = "all-calls") { 2 } else { 1 };
    for (name, version) in [("libc.so", 6), ("libdl.so", 2)].into_iter().take(count) {
        let path = format!("{directory}/{name}");
        let mut link = build.get_compiler().to_command();
        link.args(["-shared", "-nostdlib", "-xc", "/dev/null", "-o", &path]);
        let status = link.arg(format!("-Wl,-soname,{name}.{version}")).status();
        assert!(status.is_ok_and(|status| status.success()), "cannot make {path}");
        link_library_with(&format!("-Wl,--push-state,--no-as-needed,{path},--pop-state"));
    }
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
    Err("thread cancellation needs -Cforce-unwind-tables=yes: use make, or add it to RUSTFLAGS"
        .into())
}

/// Writes the header into `OUT_DIR`, from where `make generate` copies it.
#[cfg(feature = "header")]
fn write_header() {
    println!("cargo::rerun-if-changed=src/abi");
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
        .with_src("src/abi/posix.rs")
        .with_src("src/abi/extensions.rs")
        .with_src("src/abi/port_info.rs")
        .generate()
        .expect("cbindgen reads src/abi")
        .write_to_file(var("OUT_DIR") + "/termios_rs.h");
}
