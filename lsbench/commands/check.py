"""``lsbench check METHOD``."""

import traceback
from argparse import Namespace

from lsbench.config import catalog
from lsbench.config.build import Builder
from lsbench.config.compose import Composer
from lsbench.config.overrides import parse
from lsbench.conformance import CHECKS
from lsbench.console import say
from lsbench.core import InputError, LsbenchError, Method
from lsbench.core.errors import describe


def _explain(error: Exception, builder: Builder) -> str:
    own = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename in map(str, builder.files)]
    where = f" (at {own[-1].filename}:{own[-1].lineno})" if own and not isinstance(error, LsbenchError) else ""
    return describe(error) + where


def main(arguments: Namespace) -> int:
    overrides = {key: values[0] for key, values in (parse(word, False) for word in arguments.overrides)}
    for key in overrides:
        if not key.startswith("method."):
            raise InputError(f"lsbench check takes only the method's own keys (method.KEY=value), not {key}")
    folders = catalog.search_path(arguments.config_dir)
    node = Composer(folders).settings({"method": arguments.method.removeprefix("method="), **overrides}).method
    builder = Builder(folders)

    def create() -> Method:
        return builder.build(node, "method", Method)  # type: ignore[type-abstract]

    create()
    dims, failures = [arguments.dim] if arguments.dim else [2, 3], 0
    for dim in dims:
        for check in CHECKS:
            try:
                check(create, dim)
                say(f"ok      {dim}D {check.__name__}")
            except Exception as error:
                if arguments.debug:
                    raise
                failures += 1
                say(f"FAILED  {dim}D {check.__name__}: {check.__doc__}\n        But {_explain(error, builder)}")
    say(f"{len(dims) * len(CHECKS) - failures} passed, {failures} failed")
    return 1 if failures else 0
