"""Opens an SBML document from a stranger, and refuses what it has that our text cannot say."""

import re
from typing import Any
from xml.parsers import expat

from hivdash.errors import ModelError, quoted
from hivdash.formats.imports.draft import EXPORT_SIGNATURE, one_line
from hivdash.formats.imports.operations import inexpressible
from hivdash.formats.imports.sbml_drawing import without_drawings
from hivdash.formats.sbml_library import library

_DECLARATION = re.compile(r"\s*(<\?xml\s[^>]*>)?")
_DEEPEST = 120
_MOST_CHILDREN = 1000
_MOST_ELEMENTS = 60_000
# Faults in what a run does not use. Published files have many.
_HARMLESS = re.compile(r"notes|annotation|xhtml|sbo|unit|meta ?id|missing|empty list|must not be empty", re.IGNORECASE)
_PACKAGE = re.compile(r".*sbml\.org/sbml/level3/version\d/(\w+)/.*")
_REFUSED_PACKAGES = ("comp", "arrays", "fbc", "qual", "multi", "distrib", "spatial", "dyn")


def _new_parser() -> expat.XMLParserType:
    """Return an XML parser with namespaces, which refuses a DOCTYPE."""
    parser = expat.ParserCreate(namespace_separator=" ")

    def refuse_doctype(*_: Any) -> None:
        raise ModelError(parser.CurrentLineNumber, "a DOCTYPE can define entities, and SBML needs none; remove it")

    parser.StartDoctypeDeclHandler = refuse_doctype
    return parser


def _check_xml(text: str) -> None:
    """Refuse XML that is ill formed, too large, too deep or has entities, since libSBML recurses through it in C."""
    parser = _new_parser()
    children = [0]  # so far, of each element that is open
    count = 0

    def begin(tag: str, _attributes: dict[str, str]) -> None:
        """Check one start tag, and count it."""
        nonlocal count
        namespace, _, label = tag.rpartition(" ")
        line = parser.CurrentLineNumber
        if not count and label != "sbml":
            raise ModelError(line, f"this XML is {quoted(label)}, not SBML")
        package = _PACKAGE.fullmatch(namespace)
        if package and package[1] in _REFUSED_PACKAGES:
            raise inexpressible(line, f"{quoted(label)}, from the SBML package {package[1]},")
        count += 1
        children[-1] += 1
        if count > _MOST_ELEMENTS or children[-1] > _MOST_CHILDREN or len(children) > _DEEPEST:
            raise ModelError(line, "the file has too many parts by this line, or is nested too deeply")
        # A long sum becomes a chain, so each of its terms is a level too.
        children.append(0)
        if "MathML" in namespace and sum(children[5:]) > 2 * _MOST_CHILDREN:
            raise ModelError(line, "this formula is too long; give its parts names of their own")

    parser.StartElementHandler = begin
    parser.EndElementHandler = lambda _: children.pop()
    parser.Parse(text, True)


def _has_our_priorities(model: Any) -> bool:
    """Tell whether this is one of our exports whose priorities only spell out the order that our events have anyway.

    That order is the events that go by the clock and then those with a condition, each as the file lists them.
    """
    events = list(model.getListOfEvents())
    if EXPORT_SIGNATURE not in model.getNotesString() or not all(event.isSetPriority() for event in events):
        return False
    for place, event in enumerate(events, 1):
        priority = event.getPriority().getMath()
        trigger = event.getTrigger()
        if not priority or not trigger:
            return False
        if priority.getValue() != priority_of(place, len(events), trigger.getInitialValue()):
            return False
    return True


def priority_of(place: int, count: int, has_condition: bool) -> int:
    """Return the priority that an export gives to an event, where `place` runs from 1 to `count`."""
    return -place - count if has_condition else -place


def _check_contents(model: Any) -> None:
    """Refuse delayed events, priorities, algebraic rules, fast reactions, and reactions without a rate."""
    is_order_ours = _has_our_priorities(model)
    for event in model.getListOfEvents():
        label = quoted(event.getId() or event.getName() or "with no name")
        delay = event.getDelay()
        if delay and delay.isSetMath() and delay.getMath().getValue() != 0:
            raise inexpressible(delay.getLine(), f"the delay of the event {label}")
        priority = event.getPriority()
        if priority and priority.isSetMath() and not is_order_ours:
            raise inexpressible(priority.getLine(), f"the priority of the event {label}")
    for rule in model.getListOfRules():
        if rule.isAlgebraic():
            raise inexpressible(rule.getLine(), f"the algebraic rule {quoted('0 = ' + rule.getFormula())}")
    for reaction in model.getListOfReactions():
        if reaction.isSetFast() and reaction.getFast():
            raise inexpressible(reaction.getLine(), f"the fast reaction {quoted(reaction.getId())}, an algebraic rule,")
        if not (reaction.isSetKineticLaw() and reaction.getKineticLaw().isSetMath()):
            raise ModelError(reaction.getLine(), f"the reaction {quoted(reaction.getId())} has no rate")


def open_document(text: str) -> Any:
    """Check an SBML file, and return libSBML's document, which must be kept while any part of it is in use."""
    # The text is decoded already, whatever its declaration says. Its lines keep their numbers.
    text = _DECLARATION.sub(lambda old: '<?xml version="1.0" encoding="UTF-8"?>' + "\n" * old[0].count("\n"), text, 1)
    try:
        text = without_drawings(text, _new_parser())
        _check_xml(text)
    except expat.ExpatError as fault:
        reason = f"the XML is broken or cut off here ({expat.ErrorString(fault.code)}); download the file again"
        raise ModelError(fault.lineno, reason) from None
    sbml = library()
    document = sbml.readSBMLFromString(text)
    if document.getLevel() not in (2, 3):
        raise ModelError(None, f"this is SBML level {document.getLevel()}; save it as level 2 or 3")
    for error in map(document.getError, range(document.getNumErrors())):
        is_serious = error.getCategory() in (sbml.LIBSBML_CAT_XML, sbml.LIBSBML_CAT_MATHML_CONSISTENCY)
        if error.getSeverity() >= sbml.LIBSBML_SEV_ERROR and (is_serious or not _HARMLESS.search(_reason(error))):
            raise ModelError(error.getLine() or None, f"this is not valid SBML: {one_line(_reason(error), 200)}")
    if not document.getModel():
        raise ModelError(None, "this SBML file holds no model")
    _check_contents(document.getModel())
    return document


def _reason(error: Any) -> str:
    """Return one of libSBML's errors in short. The last line of its message names the case; the rest is the rule."""
    return f"{error.getShortMessage()}. {error.getMessage().strip().splitlines()[-1].strip()}"
