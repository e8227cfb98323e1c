"""Names for agents in places that do not take every id, such as file names and ROS topics."""

import re
from collections.abc import Sequence

#: A file name on Linux, macOS and Windows, where some words are devices.
FILE = re.compile(
    r"(?!(?i:con|prn|aux|nul|com\d|lpt\d)(\.|$))[A-Za-z0-9_][A-Za-z0-9_.-]{0,63}", re.ASCII
)
#: One part of a ROS 2 topic. A leading underscore would hide the topic.
TOPIC = re.compile(r"(?!.*__)[A-Za-z][A-Za-z0-9_]{0,63}")


def safe_names(ids: Sequence[str], allowed: re.Pattern[str]) -> list[str]:
    """A name for each id, no two of which are equal even if letter case is ignored.

    An id that is allowed is its own name. Any other becomes ``agent_`` and its letters and digits.
    """
    owners = {agent.lower(): agent for agent in reversed(ids) if allowed.fullmatch(agent)}
    taken, repeats, names = set(owners), dict[str, int](), []
    for agent in ids:
        if owners.get(agent.lower()) == agent:
            names.append(agent)
            continue
        name = stem = "_".join(["agent", *re.findall("[A-Za-z0-9]+", agent[:40])])
        while name.lower() in taken:
            repeats[stem] = repeats.get(stem, 1) + 1
            name = f"{stem}_{repeats[stem]}"
        taken.add(name.lower())
        names.append(name)
    return names
