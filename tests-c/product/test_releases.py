"""The two promises: what the last release documents, and what any has stored, still works.
The files in tests-c/releases came from the released commits."""

import re

import pytest
from releases import STORE, interface, observe, summarised
from support import LAUNCHER, OUT, ROOT, records, run

INTERFACE, *CASES = records((STORE / "settings.jsonl").read_text())


def test_every_flag_symbol_and_declaration_is_still_there():
    for part, names in interface(ROOT).items():
        assert INTERFACE[part] and set(INTERFACE[part]) <= set(names), part


def renumbered(traces):
    """Numbers the descriptors by their first record, since some Pythons keep one more open."""
    numbers = {}

    def number(found):
        return f"fd={numbers.setdefault(found[0], len(numbers))}"

    return {at: [re.sub(r"fd=\d+", number, it) for it in traces[at]] for at in sorted(traces)}


@pytest.mark.parametrize("as_flag", [True, False])
@pytest.mark.parametrize("name, value, printed, traces", CASES)
def test_a_setting_does_what_it_did(name, value, printed, traces, as_flag):
    keys = INTERFACE["keys"]
    now_printed, now_traces = observe(OUT, name, value, as_flag)
    if not as_flag:
        # The traces were stored under the launcher, which may choose the other library.
        keys = [key for key in keys if key != "untouched"]
        traces = {at: [re.sub(r" untouched=\w+", "", it) for it in traces[at]] for at in traces}
    assert (now_printed, renumbered(summarised(now_traces, keys))) == (printed, renumbered(traces))


@pytest.mark.parametrize("version", ["1.0.0", "1.1.0", "1.2.0", "1.3.0", "1.4.0", "1.5.0"])
def test_a_stored_trace_opens_whole(version):
    path = STORE / f"{version}.trace.jsonl"
    said = run(LAUNCHER, "--explain-trace", path).stderr
    rows = said.partition("\n\n")[0].splitlines()[1:]
    returns = [it for it in records(path.read_text()) if it["event"] == "return"]
    assert sum(int(row.split()[2]) for row in rows) == len(returns) and "left out" not in said
