"""Names from users' files: made safe to show, and matched however they are typed."""

import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import lru_cache

MAX_NAME_LENGTH = 64

_JOINERS = "\u200c\u200d"  # invisible, but part of the spelling of Persian and of emoji
_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*m")
_PLAIN_PUNCTUATION = str.maketrans("\u2018\u2019\u201c\u201d\u2010\u2013\u2014", "''\"\"---")


def printable(text: str) -> str:
    """One trimmed line, without control characters or marks that reverse the text."""
    if not text.isprintable():
        text = "".join(
            char
            for char in _COLOUR_CODE.sub("", text)
            if char.isspace()
            or char in _JOINERS
            or unicodedata.category(char) not in ("Cc", "Cf", "Cs")
        )
    return " ".join(text.split())


@lru_cache(maxsize=16_384)
def clean_name(text: str) -> str:
    """A printable name of bounded length. Long names that differ stay different."""
    name = unicodedata.normalize("NFC", printable(text[:4096]))
    if len(name) <= MAX_NAME_LENGTH:
        return name
    digest = hashlib.sha256(_fold(name).encode()).hexdigest()[:8]
    return f"{name[: MAX_NAME_LENGTH - 9]}~{digest}"


def name_key(text: str) -> str:
    """Equal for names that differ only in letter case, spacing or Unicode form."""
    return _fold(clean_name(text))


def _fold(name: str) -> str:
    return unicodedata.normalize("NFKC", name.casefold()).casefold().translate(_PLAIN_PUNCTUATION)


@lru_cache(maxsize=1024)
def field_key(text: str) -> str:
    """A column's or attribute's name as bare letters: 'Length (km)' becomes 'lengthkm'."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text[:200].casefold())))


def title_words(title: str) -> list[str]:
    """The words of a column's or attribute's name: 'cableLength (m)' has cable, length and m."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|['\u2019]s\b|[\W_]", " ", title[:200])
    return [key for word in spaced.split() if (key := field_key(word))]


def usual_spellings(names: Iterable[str]) -> dict[str, str]:
    """For each `name_key`, its commonest spelling, or in a tie the one in mixed case."""
    counts = Counter(map(clean_name, names))
    ranked = sorted(counts, key=lambda n: (counts[n], not (n.isupper() or n.islower()), n))
    return {name_key(name): name for name in ranked}


def unique_names(labels: Mapping[str, str]) -> dict[str, str]:
    """A name for each node id: its label, followed by `#id` where labels repeat."""
    counts = Counter(map(name_key, labels.values()))
    taken = {key for key, count in counts.items() if count == 1}
    names = {}
    for node_id, label in sorted(labels.items()):
        name = clean_name(label)
        if counts[name_key(name)] > 1:
            stem = name = clean_name(f"{name}#{node_id}")
            copy = 1
            while name_key(name) in taken:
                copy += 1
                name = clean_name(f"{stem}#{copy}")
            taken.add(name_key(name))
        names[node_id] = name
    return names


def quoted(value: object) -> str:
    """A user's value for a message: short, with control characters escaped."""
    text = str(value)
    return repr(text if len(text) <= 70 else f"{text[:67]}...")


def some(items: Iterable[str]) -> str:
    """The first few of a list, for a message."""
    listed = list(items)
    rest = f" and {len(listed) - 5:,} more" if len(listed) > 5 else ""
    return ", ".join(listed[:5]) + rest


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
