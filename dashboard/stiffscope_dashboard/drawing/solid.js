// Heat maps as surfaces that turn. Plotly is large, so it loads only when one is first shown.

const FIELD_OF_VIEW = Math.PI / 4 // Plotly's, from top to bottom
const TURN = 0.4, TILT = 0.55 // of the first view, in radians
// Pixels around the box for ticks and labels, which keep their size whatever the box's.
const PADDING = {left: 70, right: 18, top: 8, bottom: 56}
const TICK_CHARACTERS = [3, 7], CHARACTER_WIDTH = 7 // what the padding allows for, and the most
// The box is one unit deep. Its width and height follow the scene's shape, within these bounds.
const BOX_WIDTHS = [1.25, 1.9], BOX_HEIGHTS = [0.8, 1.15]
const FLOOR_GAP = 0.15 // of a surface's height; else the ticks of two axes meet in a corner
const FIT_ROUNDS = 8 // enough to come within a pixel

function loadPlotly(path) {
  const panel = [...document.scripts].find(s => s.src.includes("static/extensions/panel/"))
  const base = panel ? panel.src.split("static/extensions/panel/")[0] : ""
  return (window.stiffscopePlotly ??= new Promise((resolve, reject) => {
    const script = document.createElement("script")
    Object.assign(script, {src: `${base}static/extensions/panel/${path}`, onerror: reject})
    script.onload = () => resolve(window.Plotly)
    document.head.append(script)
  }))
}

function surfaceTrace({x, y, z}) {
  // On Bokeh's arrays, `subarray` ignores its bounds, and every row would be the first.
  const heights = Array.from(z)
  const rows = Array.from(y, (_, i) => heights.slice(i * x.length, (i + 1) * x.length))
  return {
    type: "surface", x: Array.from(x), y: Array.from(y), z: rows,
    colorscale: "Viridis", showscale: false, hoverinfo: "x+y+z",
    lighting: {ambient: 0.85, diffuse: 0.45, specular: 0.05},
    contours: {x: {highlight: false}, y: {highlight: false}, z: {highlight: false}},
  }
}

function markTrace({x, y, z, isLine, isStar, colour}) {
  return {
    type: "scatter3d", x: Array.from(x), y: Array.from(y), z: Array.from(z), hoverinfo: "skip",
    mode: isLine ? "lines" : "markers",
    line: {color: colour, width: 6},
    marker: {
      color: colour, size: isStar ? 7 : 3.5, symbol: isStar ? "diamond" : "circle",
      line: {color: "#222", width: 1},
    },
  }
}

const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
const clamp = (value, [least, most]) => Math.min(Math.max(value, least), most)
const xyz = ([x, y, z]) => ({x, y, z})

// The box and the camera with which a surface fills a scene of this size, less the padding.
function fittedView(width, height, padding) {
  const free = [width - padding.left - padding.right, height - padding.top - padding.bottom]
  const shape = free[0] / free[1]
  const box = [clamp(1.2 * shape, BOX_WIDTHS), 1, clamp(1.25 / shape, BOX_HEIGHTS)]
  const {sin, cos} = Math
  const right = [cos(TURN), -sin(TURN), 0]
  const up = [sin(TURN) * sin(TILT), cos(TURN) * sin(TILT), cos(TILT)]
  const back = [-sin(TURN) * cos(TILT), -cos(TURN) * cos(TILT), sin(TILT)]
  const corners = [0, 1, 2, 3, 4, 5, 6, 7].map(i => box.map((side, k) => side * ((i >> k & 1) - 0.5)))
  const focal = height / 2 / Math.tan(FIELD_OF_VIEW / 2)
  const middle = [(padding.left - padding.right) / 2, (padding.bottom - padding.top) / 2]
  const shift = [0, 0]
  let distance = 4
  for (let round = 0; round < FIT_ROUNDS; round++) {
    const filled = [right, up].map((direction, k) => {
      const pixels = corners.map(c => focal * (dot(c, direction) - shift[k]) / (distance - dot(c, back)))
      const low = Math.min(...pixels), high = Math.max(...pixels)
      shift[k] += ((low + high) / 2 - middle[k]) * distance / focal
      return (high - low) / free[k]
    })
    distance *= Math.max(...filled) ** 0.8 // damped, since perspective makes it overshoot
  }
  const center = right.map((r, k) => r * shift[0] + up[k] * shift[1])
  const eye = center.map((c, k) => c + distance * back[k])
  return {aspectratio: xyz(box), camera: {eye: xyz(eye), center: xyz(center), up: xyz([0, 0, 1])}}
}

function extent(values) {
  const known = Array.from(values).filter(Number.isFinite)
  if (!known.length) return [0, 0]
  return [known.reduce((a, b) => Math.min(a, b)), known.reduce((a, b) => Math.max(a, b))]
}

// Ticks on the left push their axis's label outwards, the more the longer they are.
function paddingFor(ticks) {
  const characters = Math.max(...ticks.map(tick => String(Number(tick.toPrecision(2))).length))
  const further = clamp(characters, TICK_CHARACTERS) - TICK_CHARACTERS[0]
  return {...PADDING, left: PADDING.left + further * CHARACTER_WIDTH}
}

function layout(surface, scene) {
  const {clientWidth: width, clientHeight: height} = scene
  const colour = getComputedStyle(scene).color
  const [low, high] = extent(surface.z), padding = paddingFor([low, high, ...extent(surface.y)])
  const isDark = Number(colour.match(/\d+/)[0]) > 127
  const axis = (text, log) => ({
    title: {text, font: {size: 13}}, type: log ? "log" : "linear", nticks: 5, exponentformat: "e",
    showline: true, linecolor: colour, linewidth: 2, ticks: "outside", tickcolor: colour,
    tickfont: {size: 12}, tickangle: 0,
    gridcolor: isDark ? "#555" : "#ccc", // WebGL leaves out a translucent line.
    zeroline: false, showbackground: false, showspikes: false,
  })
  return {
    width, height, margin: {l: 0, r: 0, t: 0, b: 0}, paper_bgcolor: "#0000", showlegend: false,
    font: {family: "Arial, Helvetica, sans-serif", color: colour},
    uirevision: "keep",
    scene: {
      xaxis: axis(surface.xlabel, surface.logx), yaxis: axis(surface.ylabel, surface.logy),
      zaxis: {...axis(surface.zlabel, false), autorangeoptions: {include: low - FLOOR_GAP * (high - low)}},
      aspectmode: "manual", ...fittedView(width, height, padding),
    },
  }
}

function setEnlarged(figure, isEnlarged) {
  figure.classList.toggle("enlarged", isEnlarged)
  const button = figure.querySelector("button"), action = isEnlarged ? "Restore" : "Enlarge"
  button.textContent = action
  button.ariaLabel = `${action} ${figure.querySelector("figcaption").textContent}`
}

function newFigure() {
  const figure = document.createElement("figure")
  figure.innerHTML = '<figcaption></figcaption><button type="button"></button><div class="scene"></div>'
  figure.querySelector("button").onclick = () => setEnlarged(figure, !figure.matches(".enlarged"))
  return figure
}

export function render({model, el}) {
  const row = Object.assign(document.createElement("div"), {className: "scenes js-plotly-plot"})
  const style = document.createElement("style")
  el.append(style, row)

  async function draw() {
    if (!model.surfaces.length) return
    let Plotly
    try {
      Plotly = await loadPlotly(model.library)
    } catch {
      row.textContent = "The 3D library could not be loaded from this server."
      return
    }
    // Plotly styles the document, which does not reach into a shadow root.
    const rules = document.getElementById("plotly.js-style-global")?.sheet.cssRules ?? []
    style.textContent ||= [...rules].map(rule => rule.cssText).join("\n")
    while (row.children.length < model.surfaces.length) resize.observe(row.appendChild(newFigure()))
    model.surfaces.forEach((surface, i) => {
      const figure = row.children[i], [caption, , scene] = figure.children
      caption.textContent = caption.title = surface.title
      setEnlarged(figure, figure.matches(".enlarged"))
      if (!scene.clientWidth) return // It is drawn when it comes back, which resizes it.
      const traces = [(surface.trace ??= surfaceTrace(surface)), ...(model.marks[i] ?? []).map(markTrace)]
      Plotly.react(scene, traces, layout(surface, scene), {displayModeBar: false})
    })
  }

  function restoreOnEscape({key}) {
    const figure = row.querySelector(".enlarged")
    if (key == "Escape" && figure?.offsetWidth) setEnlarged(figure, false)
  }

  let frame = 0
  const soon = () => { cancelAnimationFrame(frame); frame = requestAnimationFrame(draw) }
  const resize = new ResizeObserver(soon), theme = new MutationObserver(soon)
  theme.observe(document.documentElement, {attributes: true})
  document.addEventListener("keydown", restoreOnEscape)
  model.on(["surfaces", "marks"], soon)
  model.on("remove", () => {
    resize.disconnect()
    theme.disconnect()
    document.removeEventListener("keydown", restoreOnEscape)
    for (const scene of row.querySelectorAll(".scene")) window.Plotly?.purge(scene)
  })
  soon()
}
