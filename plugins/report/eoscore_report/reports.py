"""Reports as pages, images and matplotlib figures."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import attrs

import eoscore
from eoscore import EOS, Dataset, Fit, MixtureDataset, MixtureFit, Reduction, RequestError, as_option
from eoscore.tables import write_file

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from eoscore_report._document import Document

__all__ = ["Report", "write"]

Path = str | os.PathLike[str]
_FORMATS = ("html", "png", "svg", "pdf", "tex", "csv")


def _is_comparison(result: Any) -> bool:
    return all(hasattr(type(result), name) for name in ("rows", "best", "folds"))


def _equation(given: EOS | Path | None) -> EOS | None:
    found = eoscore.load(given) if isinstance(given, str | os.PathLike) else given
    if not isinstance(found, EOS | None):
        raise RequestError(
            f"The reference must be the equation of a pure fluid, not a {type(found).__name__}."
        )
    return found


@attrs.frozen(init=False, eq=False, repr=False)
class Report:
    """The report on a result. A notebook shows it as the page.

    Parameters
    ----------
    result
        A `Fit`, a `MixtureFit`, a `Reduction` or a `Comparison`; or, with ``data``, an `EOS` or what
        `eoscore.load` takes.
    data
        The measurements to set an equation against: a `Dataset` or a file.
    reference
        An equation to add to the deviations and plots, such as "coolprop:Methane".
    name, reference_name
        What to call the two equations.
    warnings
        The sentences to show as warnings; by default the result's own.
    command
        The command line that made the result, to show in place of a Python program.
    """

    _result: Any
    _data: Dataset | None
    _reference: EOS | None
    _name: str
    _reference_name: str
    _warnings: tuple[str, ...]
    _command: str = ""

    def __init__(
        self,
        result: Any,
        data: Dataset | Path | None = None,
        *,
        reference: EOS | Path | None = None,
        name: str = "",
        reference_name: str = "",
        warnings: Iterable[str] | None = None,
        command: str = "",
    ) -> None:
        if isinstance(result, str | os.PathLike):
            name, result = name or os.path.basename(result), eoscore.load(result)
        if isinstance(result, EOS):
            if data is None:
                raise RequestError(f"A report on an equation needs {as_option('data')} to set it against.")
            data = eoscore.deviations(result, data).data
            if not len(data) and not any(map(len, data.measurements)):
                raise RequestError("The data hold no points to set the equation against.")
        elif not (isinstance(result, Fit | MixtureFit | Reduction) or _is_comparison(result)):
            raise RequestError(
                f"A report needs a Fit, a MixtureFit, a Reduction, a Comparison or an EOS, "
                f"not {type(result).__name__}."
            )
        elif data is not None:
            raise RequestError("This result has its own data. For other data, give an EOS, such as fit.eos.")
        if reference is not None and isinstance(getattr(result, "data", None), MixtureDataset):
            raise RequestError(f"A report on a mixture takes no {as_option('reference')}.")
        if isinstance(reference, str | os.PathLike):
            reference_name = reference_name or os.path.basename(reference)
        own = getattr(result, "warnings", ()) if warnings is None else warnings
        self.__attrs_init__(  # type: ignore[attr-defined]
            result,
            data,
            _equation(reference),
            name,
            reference_name or "the reference equation",
            (own,) if isinstance(own, str) else tuple(map(str, own)),
            command,
        )

    def _document(self) -> Document:
        # matplotlib is imported only here, since listing the plugins imports this module.
        from eoscore_report import _comparisons, _equations, _reductions
        from eoscore_report._mixture import sections
        from eoscore_report._mixture.subject import MixtureSubject
        from eoscore_report._subject import Subject

        result, reference = self._result, (self._reference, self._reference_name)
        if isinstance(result, Reduction):
            return _reductions.document(result, *reference, self._warnings, self._command)
        if _is_comparison(result):
            return _comparisons.document(result, *reference, self._warnings, self._command)
        if isinstance(result, MixtureFit):
            return sections.document(MixtureSubject.of(result, self._command), self._warnings)
        if isinstance(result, Fit):
            subject = Subject(result.eos, result.data, result, *reference, self._command)
        else:
            assert self._data is not None
            subject = Subject(result, self._data, None, *reference)
        return _equations.document(subject, self._name, self._warnings)

    def figures(self) -> dict[str, Figure]:
        """New matplotlib figures, by name. pyplot does not know of them.

        The names are "deviations", each other kind of data (such as "P_sat"), "isotherms", "correlations"
        and "characteristic_curves". A comparison adds "ranking" and "models"; a reduction has
        "diagnostics_1" and so on. A mixture has "P_x_y", "T_x_y", "envelopes", "deviations_P_bubble" and the
        like, and each excess or virial kind, such as "v_excess". A plot that cannot be drawn gives an
        `EoscoreWarning` with the reason.
        """
        from eoscore_report._images import figures

        return {plot.name: figure for plot, figure in figures(self._document())}

    def save(self, path: Path) -> None:
        """Write the page (.html), every plot (.pdf), the main plots (.png, .svg), all but the plots (.tex)
        or the tables (.csv), whole or not at all.
        """
        from eoscore_report import _images, _page, _paper

        suffix = os.path.splitext(path)[1].lower()[1:] if isinstance(path, str | os.PathLike) else ""
        if suffix not in _FORMATS:
            raise RequestError(f"A report's name must end in one of .{', .'.join(_FORMATS)}, not {path!r}.")
        document = self._document()
        if suffix == "html":
            write_file(path, _page.page(document))
        elif suffix == "tex":
            write_file(path, _paper.latex(document))
        elif suffix == "csv":
            write_file(path, _paper.csv(document))
        else:
            write_file(path, _images.pdf(document) if suffix == "pdf" else _images.image(document, suffix))

    def __repr__(self) -> str:
        return f"<Report on {self._result!r}>"

    def _repr_html_(self) -> str:
        from eoscore_report._page import fragment

        return fragment(self._document())


def write(result: Any, path: Path, *, command: str = "", **options: Any) -> None:
    """A page with tables and plots (html), the plots alone (pdf, png, svg), or the tables (tex, csv).

    This is ``Report(result, **options).save(path)``.
    """
    Report(result, command=command, **options).save(path)
