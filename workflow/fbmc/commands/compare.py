"""`fbmc compare`."""

from pathlib import Path

from fbmc.commands.printing import printed
from fbmc.errors import StudyError, listing
from fbmc.results import Results


def compare(results: Path, names: list[str]) -> str:
    first, other = Results(results), None
    if len(names) != 2 or (names[0] not in first.scenarios and Path(names[0]).is_dir()):
        if len(names) > 3 or not Path(names[0]).is_dir():
            raise StudyError(
                f"Name two scenarios, or a second study's folder. The scenarios are: {listing(first.scenarios, 14)}."
            )
        other, names = Results(names[0]), names[1:]
    parts = []
    for (a, b), rows in first.compare(*names, other=other).groupby(["first_scenario", "second_scenario"], sort=False):
        titles = (
            {"first": f"{results}: {a}", "second": f"{other.store.root}: {b}"} if other else {"first": a, "second": b}
        )
        settings = rows[rows["kind"] != "result"].set_index("name")[["first", "second"]]
        figures = rows[rows["kind"] == "result"].set_index("name")[["first", "second", "difference"]].astype(float)
        differing = printed(settings.rename(columns=titles).rename_axis("what differs").reset_index())
        parts += [differing if len(settings) else "No setting or input differs."]
        parts += [printed(figures.rename(columns=titles).rename_axis("result").reset_index(), 2)]
    if other and not names and (alone := set(first.scenarios) ^ set(other.scenarios)):
        parts.append(f"In only one of the two: {listing(sorted(alone))}.")
    return "\n\n".join(parts)
