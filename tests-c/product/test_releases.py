"""The two promises: what worked with a release, and what it stored, works with this one.
The files in tests-c/releases came from the released commits, and are never made again."""

import re

import pytest
from releases import STORE, interface, observe, summarised
from support import LAUNCHER, OUT, ROOT, records, run

RELEASES = {path.name[:5]: records(path.read_text()) for path in STORE.glob("*.settings.jsonl")}
# Where two releases differ, one of them must give way.
OVERRULED = {
    ("1.0.0", "stdout"): "1.1.0 gave the word a meaning",
    ("1.0.0", "log # why"): "1.1.0 took comments",
    ("1.0.0", "pts/*"): "it selected nothing, and 1.1.0 looks for such a name under /dev",
    ("1.1.0", "run #1.log"): "1.1.0 cut the name short, which broke 1.0.0's promise",
}
CASES = [
    pytest.param(face["keys"], *case, id=f"{version}-{case[0]}={case[1]}")
    for version, (face, *cases) in sorted(RELEASES.items())
    for case in cases
    if (version, case[1]) not in OVERRULED
]


@pytest.mark.parametrize("version", ["1.0.0", "1.1.0", "1.2.0", "1.3.0", "1.4.0"])
def test_every_flag_symbol_and_declaration_is_still_there(version):
    for part, names in interface(ROOT).items():
        assert RELEASES[version][0][part] and set(RELEASES[version][0][part]) <= set(names), part


@pytest.mark.parametrize("as_flag", [True, False])
@pytest.mark.parametrize("keys, name, value, printed, traces", CASES)
def test_a_setting_does_what_it_did(keys, name, value, printed, traces, as_flag):
    now_printed, now_traces = observe(OUT, name, value, as_flag)
    if not as_flag:
        # The traces were stored under the launcher, which may choose the other library.
        keys = [key for key in keys if key != "untouched"]
        traces = {at: [re.sub(r" untouched=\w+", "", it) for it in traces[at]] for at in traces}
    assert (now_printed, summarised(now_traces, keys)) == (printed, traces)


@pytest.mark.parametrize("version", RELEASES)
def test_a_stored_trace_opens_whole(version):
    path = STORE / f"{version}.trace.jsonl"
    said = run(LAUNCHER, "--explain-trace", path).stderr
    rows = said.partition("\n\n")[0].splitlines()[1:]
    returns = [it for it in records(path.read_text()) if it["event"] == "return"]
    assert sum(int(row.split()[2]) for row in rows) == len(returns) and "left out" not in said
