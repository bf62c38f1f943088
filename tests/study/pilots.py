"""Analyse a pilot table as the command does."""

from types import SimpleNamespace

from ssd_core.drafting.pilot.choices import choices_for, read_pilot
from ssd_core.drafting.pilot.data import read_data
from ssd_core.drafting.pilot.estimates import estimate

ROLES = ("arm", "cluster", "person", "visit", "exposure", "status", "ids_within")


def analysed(table, outcome, kind="continuous", fill_down=False, **options):
    text = table if isinstance(table, str | bytes) else table.to_csv(index=False)
    pilot = read_pilot(text if isinstance(text, bytes) else text.encode(), "pilot.csv")
    roles = {role: options.pop(role, None) for role in ROLES}
    typed = {name.replace("_", "-"): [value] for name, value in options.items()}
    data = read_data(pilot, choices_for(pilot, [outcome], kind, roles, typed, fill_down))
    found = estimate(data)
    return SimpleNamespace(
        data=data,
        found=found,
        value=lambda key: next(each.value for each in found if each.key == key),
        facts=" ".join(data.account.facts),
        doubts=" ".join(map(str, data.account.doubts)),
    )
