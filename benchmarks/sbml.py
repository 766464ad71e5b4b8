"""How many SBML files are solved rightly, refused with a cause, or solved wrongly.

    python benchmarks/sbml.py sbml_test_suite.zip biomodels.zip [NAME ...]

The first holds cases of the SBML Test Suite, with an `index.csv` of their tags. The second holds
models, each beside a CSV of its solution. Names choose some of the cases.
"""

import argparse
import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple
from zipfile import ZipFile

import libsbml
import numpy as np

import stiffscope as ss
from report import print_table
from stiffscope.arrays import Array
from stiffscope.errors import StiffscopeError
from stiffscope.language.operations import RESERVED
from stiffscope.language.sbml import sbml_to_text

SHARE_OF_PEAK = 1e-4
NOISE_FLOOR = 1e-12  # the absolute tolerance of the reference solutions
UNSUPPORTED_TAGS = {
    "AlgebraicRule",
    "CSymbolDelay",
    "EventWithDelay",
    "FastReaction",
    "RandomEventExecution",
    "comp:ExternalModelDefinition",
}
CAUSES = {
    "delay": "delay",
    "algebraic rule": "algebraic rule",
    "fast reaction": "fast reaction",
    "competing priorities": "compet",
    "external model": "external model",
}


class Case(NamedTuple):
    """`amounts` are the species whose column is an amount, and no concentration.

    Without them, each column holds what its id means in the model's formulas.
    """

    group: str
    name: str
    xml: str
    columns: dict[str, Array]
    amounts: set[str] | None
    tolerance: Callable[[Array], Array]


def columns_of(table: bytes) -> dict[str, Array]:
    header, *rows = (row for row in csv.reader(io.StringIO(table.decode())) if row)
    names = ["", *(name.strip() for name in header[1:])]
    return dict(zip(names, np.array(rows, dtype=float).T, strict=True))


def suite_cases(archive: ZipFile) -> Iterator[Case]:
    for row in csv.DictReader(io.StringIO(archive.read("index.csv").decode())):
        name = row["case"]
        lines = archive.read(f"{name}/{name}-settings.txt").decode().splitlines()
        settings = dict(line.split(":", 1) for line in lines if ":" in line)
        limits = float(settings["relative"]), float(settings["absolute"])
        is_supported = UNSUPPORTED_TAGS.isdisjoint(row["tags"].split())
        yield Case(
            f"Test suite, {'supported' if is_supported else 'other'} features",
            name,
            archive.read(f"{name}/{row['file']}").decode(),
            columns_of(archive.read(f"{name}/{name}-results.csv")),
            set(settings["amount"].replace(",", " ").split()),
            np.poly1d(limits),
        )


def biomodels_cases(archive: ZipFile) -> Iterator[Case]:
    for name in sorted(n.removesuffix(".xml") for n in archive.namelist() if n.endswith(".xml")):
        yield Case(
            "BioModels",
            name,
            archive.read(f"{name}.xml").decode(),
            columns_of(archive.read(f"{name}.csv")),
            None,
            lambda sizes: SHARE_OF_PEAK * sizes.max() + NOISE_FLOOR,
        )


def solved_columns(case: Case) -> dict[str, Array]:
    times = case.columns[""]
    problem = ss.parse_problem(sbml_to_text(case.xml)).replace(t_span=(0, times[-1]))
    run = problem.solve()

    def read(id_: str) -> Array:
        name = f"{id_}_" if id_ in RESERVED else id_
        if name in run.parameters and name not in problem.states:
            return np.full_like(times, run.parameters[name])
        return run.at(times, name)

    document = libsbml.readSBMLFromString(case.xml)
    if document.isPackageEnabled("comp"):
        options = libsbml.ConversionProperties()
        options.addOption("flatten comp", True)
        options.addOption("performValidation", False)
        document.convert(options)
    model, columns = document.getModel(), {}
    for id_ in filter(None, case.columns):
        columns[id_] = read(id_)
        if case.amounts is None or (species := model.getSpecies(id_)) is None:
            continue
        power = int(id_ in case.amounts) - int(species.getHasOnlySubstanceUnits())
        columns[id_] = columns[id_] * read(species.getCompartment()) ** power
    return columns


def judged(case: Case) -> tuple[str, str]:
    """The verdict, and its particulars."""
    try:
        columns = solved_columns(case)
    except StiffscopeError as error:
        return "refused", str(error)
    for name, found in columns.items():
        expected = case.columns[name]
        is_right = np.abs(found - expected) <= case.tolerance(np.abs(expected))
        is_right |= (found == expected) | (np.isnan(found) & np.isnan(expected))
        if not is_right.all():
            i = is_right.argmin()
            return "wrong", f"{name} is {found[i]} at t = {case.columns[''][i]}, not {expected[i]}"
    return "right", ""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", type=ZipFile)
    parser.add_argument("biomodels", type=ZipFile)
    parser.add_argument("names", nargs="*", help="patterns for the names of the cases to run")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    verdicts: dict[str, Counter[str]] = {}
    causes: Counter[tuple[str, str]] = Counter()
    for case in [*suite_cases(options.suite), *biomodels_cases(options.biomodels)]:
        if not re.match("|".join(options.names), case.name):
            continue
        verdict, detail = judged(case)
        verdicts.setdefault(case.group, Counter())[verdict] += 1
        cause = next((cause for cause, words in CAUSES.items() if words in detail), "other")
        if verdict == "refused":
            causes[case.group, cause] += 1
        if verdict != "right" and (cause == "other" or "other" not in case.group):
            print(f"{case.name} {verdict}: {detail}", flush=True)
    print()
    print_table(
        [
            {
                "Set": group,
                "Cases": counts.total(),
                "Right": f"{counts['right']} ({counts['right'] / counts.total():.1%})",
                "Refused": counts["refused"],
                "Wrong": counts["wrong"],
                "Causes": ", ".join(f"{c} {n}" for (g, c), n in causes.items() if g == group),
            }
            for group, counts in verdicts.items()
        ]
    )


if __name__ == "__main__":
    main()
