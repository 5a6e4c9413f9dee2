"""Rewrites the generated part of docs/figures.md, and its plot, and prints the targets too."""

import os
import re
import subprocess
import sys
from pathlib import Path

import guests
import host
import page
import plot

PAGE = Path("docs/figures.md")
MARK = "<!-- The rest is generated. -->\n"


def machine() -> str:
    cpu = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    kernel = ".".join(os.uname().release.split(".")[:2])
    rust = subprocess.check_output(["rustc", "-V"], text=True).split()[1]
    libc = os.confstr("CS_GNU_LIBC_VERSION")
    return f"\nThe host had {len(cpu)} cores of {cpu[0]}, Linux {kernel}, {libc} and Rust {rust}.\n"


def main() -> None:
    runs = guests.runs()
    guests.judge(runs)
    plot.draw(runs, PAGE.with_name("lateness.svg"))
    body = guests.tables(runs) + host.idle_calls() + host.interpose()
    text = machine() + body + host.explaining() + host.sizes()
    sys.stdout.write(text + page.verdicts())
    PAGE.write_text(PAGE.read_text().partition(MARK)[0] + MARK + text)


if __name__ == "__main__":
    main()
