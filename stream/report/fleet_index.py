"""index.html: the sites and portfolios of a replay side by side, each with a link to its report."""

from collections.abc import Mapping, Sequence
from urllib.parse import quote

from stream.report.page import Link, heading, page, paragraph, table
from stream.report.wording import Json, coverage_of, error_of, number, verdict

HEADER = ("Name", "Capacity", "Pinball", "persist.", "MAE", "In 80%", "Alerts", "Findings")


def folder_name(site: str) -> str:
    """
    >>> folder_name("north"), folder_name("../a b")
    ('north', '%2E%2E%2Fa%20b')
    """
    return quote(site, safe="").replace(".", "%2E")


def summary_row(scores: Json) -> list[str]:
    ours, persistence = (scores["overall"][name] for name in ("gustline", "persistence"))
    notes = [] if verdict(scores)[0] else ["no better than a baseline" if ours["count"] else "not measured"]
    return [
        scores["site"],
        f"{scores['capacity']:,g} MW" if scores["unit"] == "MW" else scores["unit"],
        *(error_of(scores, error) for error in (ours["pinball"], persistence["pinball"], ours["nmae"])),
        coverage_of(scores, ours),
        number(scores["ramps"] and scores["ramps"]["alerts"]["alerts"], ","),
        ", ".join([*notes, *dict.fromkeys(finding["code"] for finding in scores["findings"])]),
    ]


def index_page(results: Sequence[Json], members: Mapping[str, Sequence[str]]) -> str:
    """`members` is by portfolio."""
    rows = {
        name: [Link(name, f"{quote(folder_name(name))}/report.html"), *rest]
        for name, *rest in map(summary_row, results)
    }
    parts = [
        paragraph(
            "Pinball loss and MAE are over all leads, in % of capacity, or in m/s for wind speed; lower is "
            "better. The 80% interval should hold 80% of the measurements. A name leads to its report.",
            "note",
        )
    ]
    if members:
        parts += [
            heading("Portfolios"),
            table([*HEADER, "Sites"], ([*rows[one], len(members[one])] for one in members)),
        ]
    parts += [heading("Sites"), table(HEADER, (row for name, row in rows.items() if name not in members))]
    return page("Gustline replay: the fleet", parts)
