"""A part's past demand as a small picture."""

import numpy as np

from rotables.report.decision import counted
from rotables.report.document import paragraphs

_MOST_BARS = 120
"""More would be under three pixels wide, so neighbouring periods are added up."""


def history_html(units: np.ndarray, period: str) -> str:
    """A bar for each period, oldest first. One that was not observed has none."""
    observed = int((~np.isnan(units)).sum())
    span = counted(observed, period)
    if not np.nansum(units):
        return paragraphs(
            [f"No demand was recorded in {span}, so the rate comes from other parts."]
        )
    periods_in_a_bar = -(-len(units) // _MOST_BARS)
    bars = np.add.reduceat(np.nan_to_num(units), np.arange(0, len(units), periods_in_a_bar))
    heights = 100 * bars / bars.max()
    path = "".join(f"M{x} 100h.8v-{max(heights[x], 3):.0f}h-.8z" for x in np.flatnonzero(bars))
    caption = (
        f"History: {counted(round(bars.sum()), 'unit')} in {span}, oldest first. The tallest bar "
        f"is {bars.max():,.0f} in {counted(periods_in_a_bar, period)}."
    )
    return (
        f'<svg viewBox="0 0 {len(bars)} 100" preserveAspectRatio="none" role="img" '
        f'aria-label="Past demand"><path d="{path}"/></svg>{paragraphs([caption])}'
    )
