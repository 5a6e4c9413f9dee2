"""Tables, and the list of targets with where each was missed."""

Row = list[str]
misses: dict[str, list[str]] = {}
counts: dict[str, int] = {}


def target(name: str, met: bool, where: str) -> None:
    misses.setdefault(name, []).extend([] if met else [where])
    counts[name] = counts.get(name, 0) + 1


def table(title: str, head: Row, rows: list[Row], numeric: bool = True) -> str:
    lines = [head, ["---"] + ["---:" if numeric else "---"] * (len(head) - 1), *rows]
    return f"\n## {title}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)


def verdicts() -> str:
    def verdict(name: str, places: list[str]) -> str:
        shown = "; ".join(places) if len(places) <= 12 else f"{places[0]}; and more"
        return f"missed in {len(places)} of {counts[name]}: {shown}" if places else "met"

    rows = [[name, verdict(name, places)] for name, places in misses.items()]
    return table("Targets", ["Target", "Result"], rows, numeric=False)
