// Shows the stored curve at the sliders' position. It never blends two curves.
"use strict"

const MARGIN = {top: 22, right: 16, bottom: 42}
const AXIS_TITLE_WIDTH = 28, DIGIT_WIDTH = 7.5 // pixels
const PIXELS_PER_TICK = {x: 80, y: 55}
const PADDING = 0.04 // of the height, above and below the curves
// A first curve that would fill less of the common axis gets an axis of its own.
const LEAST_FILL = 0.15
// A line of more points is drawn thin and solid: clearer, and several times as fast to paint.
const DENSE = 1000

const element = id => document.getElementById(id)
const data = JSON.parse(element("data").textContent)
const bytes = atob(data.points)
const byPlace = new Map(data.curves.map(curve => [String(curve.place), curve]))
const drawable = data.curves.filter(curve => curve.count)
const pins = data.pins.map(() => null) // a curve, or null, for each style
const inputs = [], shownValues = []
let frame = null // where the plot is, and what its vertical axis spans
let pointer = null // along the time axis, from 0 to 1

function make(tag, attributes = {}, ...children) {
  const node = ["svg", "line", "path", "text"].includes(tag)
    ? document.createElementNS(element("plot").namespaceURI, tag)
    : document.createElement(tag)
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value)
  node.append(...children) // Strings become text, never markup.
  return node
}

// Curves

const stored = i => (bytes.charCodeAt(2 * i) + 256 * bytes.charCodeAt(2 * i + 1)) / data.levels
const positionOf = (curve, i) => stored(2 * (curve.first + i))
const valueOf = (curve, i) => curve.low + (curve.high - curve.low) * stored(2 * (curve.first + i) + 1)
const current = () => byPlace.get(String(inputs.map(input => input.value)))
const nameOf = curve => data.sliders.map((s, i) => `${s.name} = ${s.labels[curve.place[i]]}`).join(", ")

function valueAt(curve, position) {
  let i = 1
  while (i < curve.count - 1 && positionOf(curve, i) <= position) i++
  const before = positionOf(curve, i - 1), width = positionOf(curve, i) - before
  const share = width ? (position - before) / width : 1
  return valueOf(curve, i - 1) * (1 - share) + valueOf(curve, i) * share
}

function extent(curves) {
  const low = Math.min(...curves.map(c => c.low)), high = Math.max(...curves.map(c => c.high))
  const padding = PADDING * (high - low || Math.abs(high) || 1)
  return [low - padding, high + padding]
}

// Axes

const {clock} = data
const toAxis = t => clock.log ? Math.log10(t + clock.offset) : t
const axisStart = toAxis(clock.start), axisLength = toAxis(clock.end) - axisStart

function timeAt(position) {
  const u = axisStart + position * axisLength
  return Math.max(clock.log ? 10 ** u - clock.offset : u, clock.start)
}

// With the digits that tell it from a number `step` away.
function written(value, step) {
  if (Math.abs(value) < step / 2 || !value) return "0"
  const digits = Math.floor(Math.log10(Math.abs(value))) - Math.floor(Math.log10(step)) + 1
  const rounded = Number(value.toPrecision(Math.min(Math.max(digits, 1), 15)))
  const isPlain = Math.abs(rounded) >= 1e-3 && Math.abs(rounded) < 1e5
  return (isPlain ? String(rounded) : rounded.toExponential().replace("+", "")).replace(/^-/, "−")
}

function evenTicks(low, high, room) {
  const rough = (high - low) / Math.max(room, 3), decade = 10 ** Math.floor(Math.log10(rough))
  const step = decade * [1, 2, 5, 10].find(factor => factor * decade >= 0.85 * rough)
  const first = Math.ceil(low / step - 1e-9), count = Math.floor(high / step + 1e-9) - first + 1
  return Array.from({length: count}, (_, i) => [(first + i) * step, written((first + i) * step, step)])
}

function timeTicks(room) {
  if (!clock.log || axisLength < 2) return evenTicks(clock.start, clock.end, clock.log ? room / 2 : room)
  const stride = Math.ceil(axisLength / room), ticks = []
  // An axis from t = 0 is linear at its very start, where a decade would crowd the zero.
  const least = clock.start ? axisStart - 1e-9 : axisStart + 0.7 * stride
  for (let power = Math.floor(Math.log10(clock.end) + 1e-9); power >= least; power -= stride) {
    const t = Number(`1e${power}`)
    ticks.push([t, written(t, t)])
  }
  return clock.start ? ticks : [...ticks, [0, "0"]]
}

const xOf = position => frame.left + position * frame.width
const yOf = value => MARGIN.top + (frame.high - value) / (frame.high - frame.low) * frame.height

function drawAxes([low, high]) {
  const box = element("plot").getBoundingClientRect()
  const height = box.height - MARGIN.top - MARGIN.bottom, bottom = MARGIN.top + height
  const ticks = evenTicks(low, high, height / PIXELS_PER_TICK.y)
  // Room for four digits at least, so that the plot does not shift with every curve.
  const left = AXIS_TITLE_WIDTH + DIGIT_WIDTH * Math.max(4, ...ticks.map(([, text]) => text.length))
  frame = {left, width: Math.max(box.width - left - MARGIN.right, 1), height, low, high}
  const label = (text, attributes) => make("text", {"text-anchor": "middle", ...attributes}, text)
  const parts = [
    label(clock.log ? "time t, logarithmic" : "time t", {x: xOf(0.5), y: bottom + 35}),
    label(data.state, {transform: `translate(13 ${MARGIN.top + height / 2}) rotate(-90)`}),
  ]
  for (const [value, text] of ticks) {
    const y = yOf(value)
    parts.push(make("line", {x1: left, x2: xOf(1), y1: y, y2: y}))
    parts.push(label(text, {class: "y", x: left - 6, y, dy: 4, "text-anchor": "end"}))
  }
  for (const [t, text] of timeTicks(frame.width / PIXELS_PER_TICK.x)) {
    const x = xOf((toAxis(t) - axisStart) / axisLength)
    parts.push(make("line", {x1: x, x2: x, y1: MARGIN.top, y2: bottom}))
    parts.push(label(text, {class: "x", x, y: bottom + 17}))
  }
  element("axes").replaceChildren(...parts)
}

// Drawing

function pathOf(curve) {
  const rounded = pixels => Math.round(100 * pixels) / 100
  const corner = (_, i) => `${rounded(xOf(positionOf(curve, i)))},${rounded(yOf(valueOf(curve, i)))}`
  return curve.count ? "M" + Array.from({length: curve.count}, corner).join(" ") : ""
}

const classOf = curve => curve.count > DENSE ? "dense" : ""
const pinStyle = i => ({stroke: data.pins[i][0], "stroke-dasharray": data.pins[i][1]})

function drawReading() {
  const curve = current(), isShown = pointer !== null && curve.count
  element("dot").setAttribute("visibility", isShown ? "visible" : "hidden")
  element("reading").textContent = ""
  if (!isShown) return
  const t = timeAt(pointer), value = valueAt(curve, pointer)
  const time = written(t, timeAt(pointer + 1 / frame.width) - t)
  const step = (curve.high - curve.low || Math.abs(value)) / 1000
  element("dot").setAttribute("cx", xOf(pointer))
  element("dot").setAttribute("cy", yOf(value))
  element("reading").setAttribute("transform", `translate(${xOf(1)} 14)`)
  element("reading").textContent = `t = ${time}, ${data.state} = ${written(value, step)}`
}

function draw() {
  const curve = current(), shown = [curve, ...pins].filter(c => c?.count)
  drawAxes(extent(element("fixed").checked || !shown.length ? drawable : shown))
  element("curve").setAttribute("d", pathOf(curve))
  element("curve").setAttribute("class", classOf(curve))
  element("pinned").replaceChildren(...pins.flatMap((pin, i) =>
    pin ? [make("path", {d: pathOf(pin), class: classOf(pin), ...pinStyle(i)})] : []))
  data.sliders.forEach((slider, i) => {
    shownValues[i].textContent = slider.labels[curve.place[i]]
    inputs[i].setAttribute("aria-valuetext", slider.labels[curve.place[i]])
  })
  element("plot").setAttribute("aria-label", `${data.state} over time. ${nameOf(curve)}`)
  element("verdict").textContent = curve.verdict
  element("verdict").className = curve.warns ? "warning" : ""
  element("pin").disabled = !curve.count || pins.includes(curve) || !pins.includes(null)
  drawReading()
}

// Controls

function setPin(index, curve) {
  pins[index] = curve
  element("pins").replaceChildren(...pins.flatMap((pin, i) => {
    if (!pin) return []
    const sample = make("svg", {}, make("line", {x2: 30, y1: 4, y2: 4, ...pinStyle(i)}))
    const chip = make("button", {"aria-label": `Remove pin ${nameOf(pin)}`}, sample, `${nameOf(pin)} ×`)
    chip.onclick = () => setPin(i, null)
    return [chip]
  }))
  draw()
}

// Where a sweep has no runs, the other sliders follow to the nearest place that has.
function keepInside(moved) {
  if (current()) return
  const wanted = inputs.map(input => Number(input.value))
  const offset = (curve, i) => Math.abs(curve.place[i] - wanted[i])
  const distance = curve => Math.hypot(...wanted.map((_, i) => offset(curve, i)))
  const isNearer = (a, b) => (offset(a, moved) - offset(b, moved) || distance(a) - distance(b)) < 0
  const nearest = data.curves.reduce((best, curve) => isNearer(curve, best) ? curve : best)
  inputs.forEach((input, i) => { input.value = nearest.place[i] })
}

data.sliders.forEach(({name, labels, start, log}, i) => {
  const input = make("input", {type: "range", max: labels.length - 1, value: start, "aria-label": name})
  const value = make("b"), range = ` (${labels[0]} to ${labels[labels.length - 1]}${log ? ", log" : ""})`
  input.oninput = () => { keepInside(i); draw() }
  inputs.push(input)
  shownValues.push(value)
  element("sliders").append(make("label", {}, `${name} = `, value, make("small", {}, range), input))
})

element("plot").onpointermove = element("plot").onpointerdown = event => {
  const x = event.clientX - element("plot").getBoundingClientRect().left
  pointer = Math.min(Math.max((x - frame.left) / frame.width, 0), 1)
  drawReading()
}
element("plot").onpointerleave = event => {
  if (event.pointerType === "mouse") pointer = null // A finger leaves its reading behind.
  drawReading()
}
element("pin").onclick = () => setPin(pins.indexOf(null), current())
element("fixed").onchange = draw
element("tools").hidden = !inputs.length
element("curve").setAttribute("stroke", data.colour)

keepInside(0)
const [lowest, highest] = extent(drawable), opening = current()
element("fixed").checked = !opening.count || opening.high - opening.low >= LEAST_FILL * (highest - lowest)
draw()
addEventListener("resize", draw)
