"""The progress bar."""

from __future__ import annotations

import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from psolp.options import Options
from psolp.result import Step


@contextmanager
def progress_bar(options: Options) -> Iterator[Callable[[Step], None] | None]:
    """A function that shows a step; None unless the bar is wanted, and there is a terminal or notebook for it."""
    in_notebook = "ipykernel" in sys.modules
    if not options.progress or not (in_notebook or (sys.stderr is not None and sys.stderr.isatty())):
        yield None
        return
    from tqdm.auto import tqdm

    seconds = options.time_limit if options.time_limit and options.time_limit < 1e300 else None
    bounded = seconds or options.max_iterations or options.max_evaluations
    layout = "{percentage:3.0f}%|{bar}| {elapsed}{postfix}" if bounded else "{elapsed}{postfix}"
    first: list[float] = []
    # tqdm shows nothing on a terminal that reports no size, as some do.
    size = {} if in_notebook else {"ncols": (shutil.get_terminal_size().columns or 80) - 1, "nrows": 20}
    layout = layout.replace("{bar}", "{bar}" if in_notebook else "{bar:8}")
    with tqdm(total=1.0 if bounded else None, bar_format=layout, leave=in_notebook, miniters=0, **size) as bar:

        def show(step: Step) -> None:
            first[:] = first or [step.seconds]  # a resumed run's clock does not start at 0
            used = (step.seconds - first[0], step.iteration, step.evaluations)
            limits = (seconds, options.max_iterations, options.max_evaluations)
            done = max((amount / limit for amount, limit in zip(used, limits) if limit), default=0.0)
            best = "no feasible point" if step.objective is None else f"objective {step.objective:.8g}"
            bar.set_postfix_str(f"{best}, violation {step.violation:.0e}, iteration {step.iteration}", refresh=False)
            bar.update(min(done, 1.0) - bar.n)

        yield show
