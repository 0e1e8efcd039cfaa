"""`eoscore.reduce`: sets up a reducer and runs it."""

from typing import Any

import attrs

from eoscore._support.options import configured, options_of
from eoscore.errors import DataWarning, PluginError, RequestError, suggest, warn
from eoscore.kernel.interfaces.reducer import DataReducer, Reduction
from eoscore.kernel.registry import registry


def reduce(method: str | DataReducer | type[DataReducer], source: Any, /, **options: Any) -> Any:
    """Turn an experiment's raw readings into a dataset.

    Parameters
    ----------
    method
        One of ``eoscore.available("reducers")``, or a `DataReducer`.
    source
        A file, a data frame or a mapping of columns.
    **options
        The method's own.

    Returns
    -------
    Reduction
        The method's subclass of it.
    """
    found = registry.get("reducers", method) if isinstance(method, str) else method
    kind = found if isinstance(found, type) else type(found)
    if not issubclass(kind, DataReducer):
        if isinstance(method, str):
            raise PluginError(f"The reducer {method!r} is not a subclass of DataReducer.")
        raise RequestError(f"The method must be a reducer's name or a DataReducer, not {method!r}.")
    label = getattr(kind, "name", kind.__name__)
    fields = options_of(kind)
    if unknown := [option for option in options if option not in fields]:
        names = ", ".join(map(repr, unknown))
        raise RequestError(f"Reducer {label!r} has no option {names}. {suggest(unknown[0], fields)}")
    missing = [key for key, field in fields.items() if field.default is attrs.NOTHING and key not in options]
    if missing and found is kind:
        raise RequestError(f"Reducer {label!r} needs the option {', '.join(missing)}.")
    result = configured(found, options).reduce(source)
    if not isinstance(result, Reduction):
        raise PluginError(f"Reducer {label!r} returned {type(result).__name__}, not a Reduction.")
    for message in result.warnings:
        warn(message, DataWarning)
    return result
