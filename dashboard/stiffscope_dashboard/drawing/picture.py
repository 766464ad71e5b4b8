"""A toolbar button that saves a figure as a PNG, with the view's legend below it."""

from typing import Any

from bokeh import models

_SAVE = """
export default ({legend}, tool) => {
  const views = [...Bokeh.index.all_views()]
  const view = views.find(view => view.model.renderers && view.model.toolbar?.tools.includes(tool))
  const plot = view.export("png").canvas, {width, height} = view.bbox, scale = plot.width / width
  const canvas = document.createElement("canvas"), pen = canvas.getContext("2d")
  const font = "14px Arial, Helvetica, sans-serif", LINE = 20, SWATCH = 32, MARGIN = 10

  pen.font = font
  let x = MARGIN, y = height + LINE / 2
  const parsed = new DOMParser().parseFromString(legend.text, "text/html")
  const entries = [...parsed.querySelectorAll("span")].map(entry => {
    const label = entry.textContent.trim(), room = SWATCH + pen.measureText(label).width + MARGIN
    if (x > MARGIN && x + room > width) { x = MARGIN; y += LINE }
    x += room
    return {label, x: x - room, y, paths: entry.querySelectorAll("path")}
  })

  canvas.width = plot.width
  canvas.height = scale * (entries.length ? y + LINE : height)
  pen.fillStyle = view.model.background_fill_color
  pen.fillRect(0, 0, canvas.width, canvas.height)
  pen.drawImage(plot, 0, 0)
  Object.assign(pen, {font, textBaseline: "middle", fillStyle: view.model.title.text_color})
  for (const {label, x, y, paths} of entries) {
    pen.setTransform(scale, 0, 0, scale, scale * (x + 14), scale * y)
    pen.fillText(label, SWATCH - 14, 0)
    for (const path of paths) {
      const get = name => path.getAttribute(name), shape = new Path2D(get("d"))
      pen.save()
      pen.globalAlpha = get("opacity") ?? 1
      pen.lineWidth = get("stroke-width") ?? 1
      pen.setLineDash(get("stroke-dasharray")?.match(/\\d+/g) ?? [])
      if (get("fill")) { pen.fillStyle = get("fill"); pen.fill(shape) }
      if (get("stroke")) { pen.strokeStyle = get("stroke"); pen.stroke(shape) }
      pen.restore()
    }
  }
  const download = `${view.model.name.replace(/\\W+/g, "-")}.png`
  Object.assign(document.createElement("a"), {download, href: canvas.toDataURL()}).click()
}
"""


def add_save_button(figure: Any, legend: Any) -> None:
    """`legend` is a Div that holds `legend_html`."""
    save = models.CustomJS(args={"legend": legend}, code=_SAVE)
    figure.add_tools(
        models.CustomAction(icon="save", description="Save as PNG", callback=save, syncable=False)
    )
