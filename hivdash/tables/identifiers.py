"""Recognise the name of a column of identifiers, such as “case_id”, without mistaking “covid” or “Madrid” for one."""

import re

from hivdash.tables.cells import folded

# Here “id” is a word of its own, as in “case_id” and “caseID”.
_LAST_WORD = re.compile(r"(.*[\W_\d])?(?i:id)\W*|.*[a-z](Id|ID)")
# Where a name runs together in one case, as “CASEID” does, only what precedes “id” can tell.
_RUN_TOGETHER = re.compile(
    r"\w*(case|pat|patient|record|rec|person|subject|subj|study|object|row|unique|global|event|report|sample|site|geo"
    r"|loc|location|area|region|country|state|district|county|indicator|series|source|age|sex|group|time|uu)id"
    r"|[cfgpu]id"
)
_PLAIN_WORD = re.compile(r"(covid|phoid|croid|opioid|madrid|valladolid)$")


def ends_in_id(name: str) -> bool:
    """Return whether a column's name, as it is written, ends in the abbreviation “id”."""
    return bool(_LAST_WORD.fullmatch(name) or _RUN_TOGETHER.fullmatch(folded(name)))


def may_end_in_id(name: str) -> bool:
    """Return whether a name such as “clinicid” ends in those letters, and is no disease or place that is known to."""
    return folded(name).endswith("id") and not _PLAIN_WORD.search(folded(name))
