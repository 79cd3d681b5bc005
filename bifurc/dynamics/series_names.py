"""Which column of somebody's time series is the time, and which is each state."""

from collections import Counter
from collections.abc import Iterable

from bifurc.dynamics.definition import Definition
from bifurc.results.trajectory import time_name

TIME_HEADINGS = ("t", "time")


def matched_columns(definition: Definition, headings: Iterable[str]) -> dict[str, str]:
    """The name of the time, state or monitor for each heading that has one.

    Another letter case will do where it leaves no doubt, and "time" will do for t.
    """
    whole = definition if definition.set_aside is None else definition.set_aside.whole
    clock, listed = time_name(whole.value_names), [heading for heading in headings if isinstance(heading, str)]
    known = {clock, *whole.value_names, *whole.states.shapes, *definition.states.shapes}
    matched = {heading: heading for heading in listed if heading in known}
    missing, others = known - matched.keys(), [heading for heading in listed if heading not in known]
    meanings = {
        heading: [name for name in missing if heading.lower() in (TIME_HEADINGS if name == clock else (name.lower(),))]
        for heading in others
    }
    claims = Counter(name for names in meanings.values() for name in names)
    return matched | {heading: names[0] for heading, names in meanings.items() if len(names) == 1 == claims[names[0]]}
