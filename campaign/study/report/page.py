"""Fill in report.html."""

import base64

from campaign.report.schema import data_mark
from campaign.report.table import Table
from campaign.report.templates import template
from campaign.study.report.figures import FIGURES
from campaign.study.report.material import Material
from campaign.study.report.performance_plots import measure_name
from campaign.study.summary.efficiency import OWN_CLASS
from campaign.study.summary.verdict import (
    TYPICAL_UNLISTED,
    contenders,
    share_warnings,
    why_no_share,
    with_unlisted,
)

_MOST_ROWS_SHOWN = 10  # a longer table is folded


def render(
    material: Material, images: dict[str, bytes], tables: dict[str, Table], config: str
) -> str:
    summary = material.summary
    counts, weekly = summary["counts"], summary.get("search_headline", {}).get("7")
    return template("study/report/report.html.j2").render(
        summary=summary,
        mark=data_mark(summary),
        weekly=weekly,
        why_no_share="" if weekly else why_no_share(summary),
        warnings=share_warnings(summary) if weekly else [],
        contenders=contenders(summary, weekly) if weekly else [],
        unlisted_a_day=TYPICAL_UNLISTED if with_unlisted(summary) else None,
        most_rows_shown=_MOST_ROWS_SHOWN,
        headline=summary["headline"],
        measure=measure_name(summary["headline"]["measure"]) if summary["headline"] else "",
        own_class=OWN_CLASS,
        described=[one for one in material.declarations if one.description],
        chisq_names=[one.name for one in material.declarations if one.is_chisq],
        glitches=sum(counts["glitches"].values()),
        injections=sum(bank["filtered"] for bank in counts["injections"].values()),
        skipped=sum(sum(reasons.values()) for reasons in counts["skipped"].values()),
        figures=FIGURES,
        images={name: base64.b64encode(png).decode() for name, png in images.items()},
        tables=tables,
        config=config,
    )
