// Heat maps as surfaces that turn. Plotly is large, so it loads only when one is first shown.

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
  const rows = Array.from(y, (_, i) => Array.from(z.subarray(i * x.length, (i + 1) * x.length)))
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

function layout(surface, colour) {
  const axis = (text, log) => ({
    title: {text}, type: log ? "log" : "linear", nticks: 5, exponentformat: "e",
    gridcolor: "#8886", zerolinecolor: "#8886", showbackground: false, showspikes: false,
    tickfont: {size: 10},
  })
  return {
    title: {text: surface.title, font: {size: 15}, x: 0.05, y: 0.97},
    font: {family: "Arial, Helvetica, sans-serif", size: 11, color: colour},
    margin: {l: 0, r: 0, t: 0, b: 0}, paper_bgcolor: "#0000", showlegend: false,
    uirevision: "keep",
    scene: {
      xaxis: axis(surface.xlabel, surface.logx), yaxis: axis(surface.ylabel, surface.logy),
      zaxis: axis(surface.zlabel, false),
      aspectratio: {x: 1.15, y: 1, z: 0.7},
      camera: {eye: {x: -1, y: -1.85, z: 1.1}, center: {x: 0, y: 0, z: -0.22}},
    },
  }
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
    while (row.children.length < model.surfaces.length) row.append(document.createElement("div"))
    model.surfaces.forEach((surface, i) => {
      const traces = [(surface.trace ??= surfaceTrace(surface)), ...(model.marks[i] ?? []).map(markTrace)]
      const colour = getComputedStyle(row).color
      Plotly.react(row.children[i], traces, layout(surface, colour), {displayModeBar: false})
    })
  }

  let frame = 0
  const soon = () => { cancelAnimationFrame(frame); frame = requestAnimationFrame(draw) }
  const resize = new ResizeObserver(() => {
    if (row.offsetWidth) for (const scene of row.children) window.Plotly?.Plots.resize(scene)
  })
  const theme = new MutationObserver(soon)
  resize.observe(row)
  theme.observe(document.documentElement, {attributes: true})
  model.on(["surfaces", "marks"], soon)
  model.on("remove", () => {
    resize.disconnect()
    theme.disconnect()
    for (const scene of row.children) window.Plotly?.purge(scene)
  })
  soon()
}
