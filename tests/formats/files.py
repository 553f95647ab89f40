"""Builds small SBML files, and reads a text as a file."""

import io

import libsbml

import hivdash


def read(text, **options):
    return hivdash.read_model(io.StringIO(text), **options)


def sbml(level, species, body="", sizes=(2, 0.5), **more):
    """`species` lists the attributes of each. Formulas in `body` stand between $ signs."""
    three = level == 3

    def math(formula):
        return libsbml.writeMathMLToString(libsbml.parseL3Formula(formula)).split("?>")[1].replace("\n", "")

    usual = {"compartment": "cell", "hasOnlySubstanceUnits": "false", "boundaryCondition": "false", "constant": "false"}
    listed = ["<species " + " ".join(f'{k}="{v}"' for k, v in (usual | each).items()) + "/>" for each in species]
    places = [
        f'<compartment id="{name}" size="{size}" constant="false" spatialDimensions="3"/>'
        for name, size in zip(("cell", "blood"), sizes, strict=True)
    ]
    body = "".join(
        math(part) if i % 2 else part for i, part in enumerate((more.get("functions", "") + "@" + body).split("$"))
    )
    functions, _, body = body.partition("@")
    space = "level3/version1/core" if three else "level2/version4"
    text = (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<sbml xmlns="http://www.sbml.org/sbml/{space}" level="{level}" '
        f'version="{1 if three else 4}">\n<model id="m">{functions}<listOfCompartments>{"".join(places)}'
        f"</listOfCompartments>\n<listOfSpecies>{''.join(listed)}</listOfSpecies>\n{body}</model></sbml>"
    )
    if three:
        return text.replace("<speciesReference ", '<speciesReference constant="true" ')
    return text.replace("listOfLocalParameters", "listOfParameters").replace("localParameter", "parameter")


def reaction(name, sources, targets, rate, fast="false", **local):
    def side(kind, counts):
        listed = "".join(f'<speciesReference species="{s}" stoichiometry="{n}"/>' for s, n in counts.items())
        return f"<listOf{kind}>{listed}</listOf{kind}>" * bool(counts)

    own = "".join(f'<localParameter id="{k}" value="{x}"/>' for k, x in local.items())
    law = (
        f"<kineticLaw>${rate}$" + f"<listOfLocalParameters>{own}</listOfLocalParameters>" * bool(own) + "</kineticLaw>"
    )
    sides = side("Reactants", sources) + side("Products", targets)
    return f'<reaction id="{name}" reversible="false" fast="{fast}">{sides}{law}</reaction>'


def listing(kind, *items):
    return f"<listOf{kind}>{''.join(items)}</listOf{kind}>"


def parameters(**values):
    return listing("Parameters", *(f'<parameter id="{k}" value="{x}" constant="false"/>' for k, x in values.items()))
