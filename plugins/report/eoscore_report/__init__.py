"""Reports of fits, reductions and comparisons: one self-contained page, or the plots alone."""

from eoscore import hookimpl

EOSCORE_API = 1


@hookimpl
def eoscore_reporters() -> dict[str, str]:
    return dict.fromkeys(("html", "png", "svg", "pdf", "tex", "csv"), "eoscore_report.reports:write")
