"""What the header of a column suggests. Names count as whole words, so IQ_Composite is no site."""

from __future__ import annotations

import re

# A word ends at punctuation, at a digit, or where a capital follows: siteID, Site2 and MRISite all hold "site".
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^\W\d_]+")

_ID = {"id", "key", "guid", "uid", "no", "nr", "num", "number", "code", "name"}
_SITE = {"site", "scanner", "centre", "center", "batch", "hospital", "institution"}
_SEX = {"sex", "gender", "male", "female"}
_AGE = {"age"}
_NORMED = {"adj", "adjusted", "corr", "corrected", "norm", "normed", "scaled", "equivalent", "score"}
_TIME = {*_AGE, "year", "yr", "month", "week", "day", "date", "time"}
_PERSON = {"person", "subject", "subj", "sub", "participant", "patient", "individual", "animal", "donor"}
_RELATIVES = {"family", "fam", "household", "mother", "father", "parent", "twin", "pair", "sibship", "litter"}
_PERSON_IDS = {"id", "guid", "eid", "rid", "pid", "ptid", "fid", "iid", "mrn", "patno"}
_BESIDE_A_PERSON = {*_ID, "rel", "src", "orig", "original", "study", "unique"}
_CONTROLS = {
    *("control", "controls", "ctrl", "ctl", "ctr", "con", "hc", "hcs", "hv", "nc", "cn", "cu", "td", "tdc"),
    *("healthy", "normal", "typical", "neurotypical", "unaffected", "unimpaired", "volunteer", "comparison"),
    *("placebo", "sham", "vehicle", "wildtype", "wild", "wt", "negative", "none", "no", "non", "not"),
}
_MEASURES = {
    *("fa", "md", "rd", "ad", "mk", "rk", "ak", "ndi", "odi", "icvf", "isovf", "adc", "qa", "fd", "fdc", "fc"),
    *("dtifa", "dtimd", "dtird", "dtild", "dti", "dki", "tensor", "shape", "cluster", "fibers", "streamlines"),
    *("length", "thickness", "area", "curvature"),
}
_COVARIATES = {
    "an age": _AGE,
    "a sex": _SEX,
    "a diagnosis": {"diagnosis", "disease"},
    "a date or visit": {"date", "visit", "session", "timepoint", "eventname"},
    "a scanner's property": {"scanner", "manufacturer", "vendor", "protocol"},
    "a covariate": {"education", "educ", "handedness", "race", "ethnicity", "bmi", "iq", "fiq", "fsiq"},
    "the size of the head": {"icv", "tiv", "etiv", "intracranial"},
    "the motion of the head": {"motion", "meanmotion"},
}
# These are also words of anatomy (CC_center; CST_dx, for the right), so they must be the whole name.
_COVARIATES_ALONE = {"a site": _SITE, "a group": {"group", "dx", "class", "label", "cohort", "status"}}
_ROW_NUMBER = re.compile(r"unnamed[\W_]*\d+([\W_]\d+)*|index|level_0|row([\W_]?(names?|n[a-z]*))?|x\.\d+", re.I)


def words_of(name: str) -> list[str]:
    return [word.casefold() for word in _WORD.findall(name)]


def _is_one_of(word: str, nouns: set[str]) -> bool:
    """Bare, or run together with "id" or the like, as in SITEID."""
    return any(word.removesuffix(ending) in nouns for ending in ("", "s", *_ID))


def _holds(name: str, nouns: set[str]) -> bool:
    return any(_is_one_of(word, nouns) for word in words_of(name))


def _is_only(name: str, nouns: set[str], beside: set[str]) -> bool:
    """Whether a name says one of `nouns`, and nothing more than the words that may stand `beside` it."""
    words = [word for word in words_of(name) if not word.isdigit()]
    return _holds(name, nouns) and all(word in beside or _is_one_of(word, nouns) for word in words)


def names_site(name: str) -> bool:
    return _holds(name, _SITE)


def names_sex(name: str) -> bool:
    return _holds(name, _SEX)


def names_age(name: str) -> bool:
    """PicVocab_AgeAdj does not: it is a score."""
    return _holds(name, _AGE) and not _holds(name, _NORMED)


def names_time(name: str) -> bool:
    return _holds(name, _TIME)


def names_person_or_family(name: str) -> bool:
    """Family_ID does, and family_income does not."""
    return _is_only(name, _PERSON | _RELATIVES | _PERSON_IDS, _BESIDE_A_PERSON)


def names_controls(value: str) -> bool:
    """Whether a class is called as control groups are."""
    return not _CONTROLS.isdisjoint(words_of(value))


def names_measure(name: str) -> bool:
    return not _MEASURES.isdisjoint(words_of(name))


def covariate_named(name: str) -> str:
    """What a header among the features names, such as "an age", if that is no measure of the brain; or else ""."""
    words = words_of(name)
    if _ROW_NUMBER.fullmatch(name):
        return "a row number"
    if words[-1:] in (["id"], ["guid"], ["uid"], ["key"]) or names_person_or_family(name):
        return "an ID"
    if names_measure(name):
        return ""
    for what, nouns in _COVARIATES.items():
        if _holds(name, nouns):
            return what
    beside = {*_ID, "mri", "scan", "imaging", "acquisition", "study", "l"}  # ABCD has site_id_l
    return next((what for what, nouns in _COVARIATES_ALONE.items() if _is_only(name, nouns, beside)), "")
