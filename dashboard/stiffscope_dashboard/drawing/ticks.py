"""Axis ticks that read as people type numbers: 0.02, 500, 1e-7."""

from typing import Any

from bokeh import models

_LABEL = """
const value = Number(tick.toPrecision(12)), size = Math.abs(value)
const largest = Math.max(...ticks.map(Math.abs))
if (!log && size < 1e-12 * largest) return "0"
const scale = log ? size : largest
const text = scale < 1e-3 || scale >= 1e5 ? value.toExponential().replace("e+", "e") : `${value}`
return text.replace(/^-/, "−")
"""

# Bokeh's own log ticker falls back to equal steps, and leaves the low end bare.
_LOG_TICKS = """
const {start, end} = cb_data
if (!(start > 0 && end > start && isFinite(end))) return []
const decades = Math.log10(end / start), ticks = []
if (decades < 0.9) {
  const step = 10 ** Math.floor(Math.log10((end - start) / 2))
  const stride = step * Math.ceil((end - start) / step / 5)
  for (let k = Math.ceil(start / stride); k * stride <= end; k++) ticks.push(k * stride)
  return ticks
}
const stride = Math.ceil(decades / 5)
const mantissas = decades < 1.8 ? [1, 2, 5] : decades < 2.6 ? [1, 3] : [1]
for (let e = stride * Math.floor(Math.log10(start) / stride); 10 ** e <= end; e += stride)
  ticks.push(...mantissas.map(m => m * 10 ** e).filter(tick => tick >= start && tick <= end))
return ticks
"""


def set_ticks(axis: Any, log: bool) -> None:
    axis.update(
        ticker=models.CustomJSTicker(major_code=_LOG_TICKS)
        if log
        else models.BasicTicker(desired_num_ticks=5),
        formatter=models.CustomJSTickFormatter(args={"log": log}, code=_LABEL),
    )
