"""Which tract a name means, on which side, and at which end its profile starts.

A name is matched whole, never by a part or by likeness, for a wrong tract is worse than none. The tracts are in
`known_tracts.py`, and each tool's own spellings in `tract_tools.py`.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

from tractlens.core.known_tracts import KEY_OF_CEREBELLAR_TRACT, KNOWN_TRACTS, Layout
from tractlens.core.names import CEREBELLAR_TRACT_OF, cluster_name
from tractlens.core.tract_tools import ENDS, TOOLS, Tool
from tractlens.jobs.errors import InputError, suggestion

__all__ = ["ENDS", "TOOLS", "NodeOrder", "Tract", "first_node_ends", "identify", "identify_all"]

Words = tuple[str, ...]

SIDES = ("left", "right")
# A table is a tool's if the tool spells this share of its names, and this many different tracts.
LEAST_SHARE = 2 / 3
LEAST_TRACTS = 3

_SIDE_OF_WORD = {
    **dict.fromkeys(("left", "lh", "lt", "l"), "left"),
    **dict.fromkeys(("right", "rh", "rt", "r"), "right"),
}
_FILE_ENDING = re.compile(r"\.(trk|tck|trx|vtk|vtp|tt|nii|mat|pdb)(\.gz)?$", re.I)
_HEMISPHERE_FOLDER = re.compile(r"(left|right)_hemisphere$")
_HEMISPHERE_FIRST = re.compile(r"^(left|right) hemisphere (.+)")
# BIDS pairs that say nothing of the tract, and the keys of those that do.
_BIDS_PAIR = re.compile(
    r"(?<![a-z0-9])(?:(?:sub|ses|run|acq|dir|space|coordsys|model|trkmethod|recogmethod)-[a-z0-9]+"
    r"|(?:desc|label|bundle|tract|track)-)",
    re.I,
)
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^\W_]")
# A template, a tool, a subject, a measure, or DSI Studio's class of tracts. `t` is whitematteranalysis's prefix.
_PREFIX = re.compile(
    r"((mni|icbm|hcp)( \d+)?|jhu|iit|org|enigma|atlas|afq|tractseg|tracula|xtract|(sub|subj|subject) \d+|t|commissural"
    r"|association|projection( basal ganglia| brainstem)?|commissure|cerebellum|cranial nerve"
    r"|dwi|prob|det|weighted|mean|avg|average|dti|fa|md|rd|ad|in( tract)?) "
)
# TRACULA's endings, stages of processing, and measures; last, or before the side.
_SUFFIX = re.compile(
    r" (as|pp|avg \d+ (mni|syn|cvs|fsl) (bbr|flt)|mni( \d+)?|clean|cleaned|final|recognized|tractography|dwi"
    r"|on fa skeleton|mean|avg|average|fa|md|rd|ad)(?=( (left|right|l|r))?$)"
)
# The JHU atlas's remarks, such as "(could be a part of anterior internal capsule)".
_REMARK = re.compile(r"\((include|could be|can ?not be|a part of)[^)]*\)", re.I)
_SLF_PART = re.compile(r"(?<![a-z])([tp])(slf)", re.I)  # tSLF is SLFt, and not whitematteranalysis's T_SLF
_SMALL_WORDS = {"of", "the", "part", "hemisphere", "hemi", "side", "bilateral", "both"}
_PLURALS = {"fasciculi", "fascicles", "bundles", "tracts", "pathways", "fibers", "fibres", "streamlines"}
_GENERIC_WORDS = re.compile(r"fasciculus|fascicle|bundle|tract|pathway")  # also inside a name without separators
_CALLOSUM = re.compile(r"(corpus)?callosum")
_ORG_CLUSTER = re.compile(r"cluster(\d{5})")
_GLUED_SIDE_LETTERS = 3  # "CSTL" is the left CST, but "ARL" and "LOR" may be anything


@dataclass(frozen=True)
class Tract:
    """A tract on one side, or on both.

    key: the same for every spelling and for both sides, such as "corticospinal".
    side: "left", "right", or None for both sides or the midline.
    label: its name in a sentence, such as "right corticospinal tract".
    bundles: the bundles of the HCP1065 atlas that show it; none where the atlas lacks it.
    halved: the bundles hold both sides, and only their half on `side` is this tract.
    whole: False for one fiber cluster of a tract, which cannot stand in for the tract or for its other clusters.
    """

    key: str
    side: str | None
    label: str
    bundles: tuple[str, ...]
    halved: bool = False
    whole: bool = True


@dataclass(frozen=True)
class NodeOrder:
    """Where a profile's lowest node lies.

    end: one of `ENDS`.
    tool: the name of the tool whose convention this is, for a sentence.
    may_be_clipped: by default the tool profiles only the part between the tract's two waypoints. The names do not
        tell whether it did, and published AFQ tables often cover the whole tract, so say it rather than clip.
    """

    end: str
    tool: str
    may_be_clipped: bool = False


def identify(name: str) -> Tract | None:
    """The tract that a cluster's or a tract file's name means, or None if that is not certain.

    For the names of one table or folder use `identify_all`, which also reads abbreviations that depend on the tool.
    """
    for words in _readings(name):
        tract = _own_meaning(name, words) or _general_meaning(words)
        if tract:
            return tract
    return None


def identify_all(names: Sequence[str], tool: str | None = None) -> dict[str, Tract | None]:
    """The tract of each name of one table or folder.

    Together the names can tell which tool wrote them, and so what pyAFQ's `FA` or TractSeg's `CA` means. `tool`, a
    key of `TOOLS`, overrules that judgement. They can also show that a name does not mean what it would alone.
    """
    tools = _tools_of(names, tool)
    tracts = {}
    for name in names:
        meanings = {_meaning_in_table(name, candidate) for candidate in tools}
        agreed = meanings.pop() if len(meanings) == 1 else None
        tracts[name] = agreed or identify(name)
    doubted = _numbered_nodes(tracts)
    if len(tools) == 1:
        doubted += _mislabelled(names, tools[0])
    return tracts | dict.fromkeys(doubted)


def first_node_ends(names: Sequence[str], tool: str | None = None) -> dict[str, NodeOrder | None]:
    """For each cluster of one table, the end at which its lowest node lies, or None where that is unknown.

    The tool is judged from all the names. `tool`, a key of `TOOLS`, overrules that, and then applies to any spelling
    of its tracts.
    """
    tools = _tools_of(names, tool)
    if len(tools) != 1:
        return dict.fromkeys(names)
    ends = _first_ends(tools[0])
    tracts = identify_all(names, tools[0])
    known = {name: tract for name, tract in tracts.items() if tract and tract.whole and (tract.key, tract.side) in ends}
    if tool is None and not all(_spelling(name, tools[0]) for name in known):
        return dict.fromkeys(names)  # the tool would have spelled one of them otherwise
    writer = TOOLS[tools[0]]
    orders = {
        name: NodeOrder(ends[tract.key, tract.side], writer.label, writer.may_be_clipped)
        for name, tract in known.items()
    }
    return {name: orders.get(name) for name in names}


# Reading one name


def _words(text: str) -> Words:
    """Lower-case words, cut at separators, digits and capitals: CingulumL_2 is cingulum, l, 2."""
    return tuple(word.lower() for word in _WORD.findall(text))


def _readings(name: str) -> Iterator[Words]:
    """A name's words, and then the same with ever fewer of its prefixes and suffixes."""
    name = name.strip()
    if _FILE_ENDING.search(name):
        *folders, name = re.split(r"[/\\]", _FILE_ENDING.sub("", name))
        hemisphere = _HEMISPHERE_FOLDER.search(folders[-1]) if folders else None
        if hemisphere:
            name = f"{hemisphere[0]}.{name}"
    name = _SLF_PART.sub(r"\2 \1", name)
    text = " ".join(_words(_REMARK.sub(" ", _BIDS_PAIR.sub(" ", name))))
    text = _HEMISPHERE_FIRST.sub(r"\2 \1", text)  # it may stand before another prefix
    while True:
        shortened = text
        yield tuple(shortened.split())
        while _SUFFIX.search(shortened):
            shortened = _SUFFIX.sub("", shortened)
            yield tuple(shortened.split())
        prefix = _PREFIX.match(text)
        if not prefix:
            return
        text = text[prefix.end() :]


def _stem(words: Words) -> str:
    """What is left to compare of a name without its side: "Genu of the corpus callosum" is genucc."""
    singular = ("radiation" if word == "radiations" else word for word in words)
    letters = "".join(word for word in singular if word not in _SMALL_WORDS | _PLURALS)
    return _CALLOSUM.sub("cc", _GENERIC_WORDS.sub("", letters))


def _listed(names: str) -> list[str]:
    return [name.strip() for name in names.split(",") if name.strip()]


@cache
def _key_of_stem() -> dict[str, str]:
    keys: dict[str, str] = {}
    for known in KNOWN_TRACTS.values():
        for name in (known.label, *_listed(known.names)):
            stem = _stem(_words(name))
            if keys.setdefault(stem, known.key) != known.key:
                raise ValueError(f"'{name}' names both {keys[stem]} and {known.key}")
    return keys


def _general_meaning(words: Words) -> Tract | None:
    """The tract of a name that means the same in every tool."""
    sides = {_SIDE_OF_WORD[word] for word in words if word in _SIDE_OF_WORD}
    if len(sides) > 1:
        return None
    side = sides.pop() if sides else None
    stem = _stem(tuple(word for word in words if word not in _SIDE_OF_WORD))
    cluster = _ORG_CLUSTER.fullmatch(stem)
    if cluster:
        return _org_cluster(int(cluster[1]), side)
    if stem in _key_of_stem():
        return _tract(_key_of_stem()[stem], side)
    return None if side else _with_glued_side(stem)


def _with_glued_side(stem: str) -> Tract | None:
    """The tract of a name whose side no separator or capital sets apart, such as CSTL or leftarcuate."""
    found = set()
    for word, side in _SIDE_OF_WORD.items():
        for rest in {stem.removeprefix(word), stem.removesuffix(word)} - {stem}:
            if rest in _key_of_stem() and (word in SIDES or len(rest) >= _GLUED_SIDE_LETTERS):
                found.add(_tract(_key_of_stem()[rest], side))
    return found.pop() if len(found) == 1 else None


def _org_cluster(number: int, side: str | None) -> Tract | None:
    cerebellar = CEREBELLAR_TRACT_OF.get(cluster_name(number))
    tract = _tract(KEY_OF_CEREBELLAR_TRACT[cerebellar], side) if cerebellar else None
    return replace(tract, whole=False) if tract else None


def _tract(key: str, side: str | None) -> Tract | None:
    """A known tract on one side or both; None if it has no sides and one is asked for."""
    known = KNOWN_TRACTS[key]
    if side and known.layout is Layout.MIDLINE:
        return None
    bundles = known.bundles
    if known.layout is Layout.PAIRED:
        letters = side[0].upper() if side else "LR"
        bundles = tuple(bundle.format(letter) for letter in letters for bundle in known.bundles)
    label = f"{side} {known.label}" if side else known.label
    return Tract(key, side, label, bundles, halved=side is not None and known.layout is Layout.JOINED)


# Telling the tool


@dataclass(frozen=True)
class _Spelling:
    """A name as a tool writes it: in `full`, and as its `tract` and `side`."""

    full: str
    tract: str
    side: str | None


def _letters(words: Words) -> str:
    return "".join(words)


def _written(tool: Tool) -> Iterator[_Spelling]:
    for tract in _listed(tool.paired):
        for side, pattern in zip(SIDES, tool.patterns, strict=True):
            yield _Spelling(pattern.format(tract), tract, side)
    for tract in _listed(tool.midline):
        yield _Spelling(tract, tract, None)


@cache
def _vocabulary(tool: str) -> dict[str, _Spelling]:
    return {_letters(_words(spelling.full)): spelling for spelling in _written(TOOLS[tool])}


@cache
def _own_spellings() -> dict[Words, tuple[_Spelling, str]]:
    return {
        _words(spelling.full): (spelling, tool.own[spelling.tract])
        for tool in TOOLS.values()
        for spelling in _written(tool)
        if spelling.tract in tool.own
    }


def _own_meaning(name: str, words: Words) -> Tract | None:
    """The tract of a name that is safe only as one tool writes it, such as MLF_left but not MLF_L."""
    if words not in _own_spellings():
        return None
    spelling, key = _own_spellings()[words]
    if spelling.tract.isupper() and spelling.tract not in name:
        return None  # OPT_L is occipitopontine, but opt_L may be the optic tract
    return _tract(key, spelling.side)


def _spelling(name: str, tool: str) -> _Spelling | None:
    vocabulary = _vocabulary(tool)
    return next((vocabulary[_letters(words)] for words in _readings(name) if _letters(words) in vocabulary), None)


def _meaning_in_table(name: str, tool: str) -> Tract | None:
    spelling = _spelling(name, tool)
    if spelling is None:
        return None
    key = TOOLS[tool].in_table.get(spelling.tract) or TOOLS[tool].own.get(spelling.tract)
    return _tract(key, spelling.side) if key else None


def _tools_of(names: Sequence[str], given: str | None) -> list[str]:
    """The tools that spell most of these names, if they spell enough of them; or the one `given`."""
    if given is not None:
        if given.lower() not in TOOLS:
            raise InputError(given, "this is not a tool whose tract names are known", suggestion(given, TOOLS))
        # One tool's releases may differ in their names and in their order of nodes.
        releases = [tool for tool in TOOLS if TOOLS[tool].label == TOOLS[given.lower()].label]
        releases.sort(key=lambda tool: tool != given.lower())
        return [max(releases, key=lambda tool: sum(1 for name in names if _spelling(name, tool)))]
    readings = [[_letters(words) for words in _readings(name)] for name in set(names)]
    counts = {}
    for tool in TOOLS:
        vocabulary = _vocabulary(tool)
        spelt = [next((vocabulary[text] for text in texts if text in vocabulary), None) for texts in readings]
        tracts = [spelling.tract for spelling in spelt if spelling]
        if len(tracts) >= LEAST_SHARE * len(readings) and len(set(tracts)) >= LEAST_TRACTS:
            counts[tool] = len(tracts)
    return [tool for tool, count in counts.items() if count == max(counts.values())]


def _numbered_nodes(tracts: dict[str, Tract | None]) -> list[str]:
    """The names such as SLF_2 that count nodes, not a tract's parts, for their series goes on to SLF_4 or beyond."""
    series: dict[Words, list[str]] = {}
    for name in tracts:
        words = _words(name)
        if words and words[-1].isdigit() and "cluster" not in words:
            series.setdefault(words[:-1], []).append(name)
    return [name for members in series.values() if not all(tracts[name] for name in members) for name in members]


def _mislabelled(names: Sequence[str], tool: str) -> list[str]:
    writer = TOOLS[tool]
    if not writer.mislabelled:
        return []
    spellings = {name: _spelling(name, tool) for name in names}
    spelt = {name: spelling.tract for name, spelling in spellings.items() if spelling}
    if writer.unless in spelt.values() or not set(writer.mislabelled) <= set(spelt.values()):
        return []
    return [name for name, tract in spelt.items() if tract in writer.mislabelled]


@cache
def _first_ends(tool: str) -> dict[tuple[str, str | None], str]:
    """The end of node 0 by a tract's key and side."""
    end_of = {name: end for end, names in TOOLS[tool].starts.items() for name in _listed(names)}
    ends = {}
    for spelling in _written(TOOLS[tool]):
        end = end_of.get(spelling.full) or end_of.get(spelling.tract)
        tract = _meaning_in_table(spelling.full, tool) or identify(spelling.full)
        if end and tract:
            ends[tract.key, tract.side] = end
    return ends
