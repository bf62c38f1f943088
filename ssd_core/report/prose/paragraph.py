"""Fitting sentences within a number of words."""

from collections.abc import Mapping, Sequence

Versions = Sequence[str]  # of one part of a paragraph, from the fullest to the shortest that is allowed


def word_count(text: str) -> int:
    return len(text.split())


def fitted(parts: Mapping[str, Versions], shortened_in_turn: Sequence[str], limit: int) -> dict[str, str]:
    """Each part is shortened only as far as is needed, and none that a later shortening makes room for.

    A part that is named twice is spared its shortest version until its second turn.
    """
    chosen = {name: versions[0] for name, versions in parts.items()}

    def take_fullest(name: str, versions: Versions) -> None:
        room = limit - sum(word_count(text) for other, text in chosen.items() if other != name)
        chosen[name] = next(
            (each for each in versions if word_count(each) <= room), min(versions, key=word_count)
        )

    turns = [name for name in shortened_in_turn if name in parts]
    for at, name in enumerate(turns):
        is_spared = name in turns[at + 1 :] and len(parts[name]) > 1
        take_fullest(name, parts[name][:-1] if is_spared else parts[name])
    for name in dict.fromkeys(reversed(turns)):
        take_fullest(name, parts[name])
    return chosen


def leading(sentences: Sequence[str]) -> list[str]:
    """All of them, and then ever fewer."""
    return [" ".join(sentences[:count]) for count in reversed(range(len(sentences) + 1))]
