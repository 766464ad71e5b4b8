// One row per parameter. Plain elements, so that hundreds of rows cost the server nothing.

const NOTCHES = 200
const SEARCH_FROM = 8  // rows

function make(tag, properties = {}, ...children) {
  const {label, ...rest} = properties
  const element = Object.assign(document.createElement(tag), rest)
  if (label) element.setAttribute("aria-label", label)
  element.append(...children)
  return element
}

// The slider reaches beyond the range on both sides, so that it can also be widened.
function scaleOf({low, high, log}) {
  const [to, from] = log ? [Math.log, Math.exp] : [Number, Number]
  const width = to(high) - to(low)
  let start = to(low) - width, end = to(high) + width
  if (!log && low >= 0) start = Math.max(start, 0)
  if (!log && high <= 0) end = Math.min(end, 0)
  const notch = value => Math.round(NOTCHES * (to(value) - start) / (end - start))
  const value = at => {
    const exact = from(start + (end - start) * at / NOTCHES)
    for (let digits = 1; digits < 16; digits++) {
      const rounded = Number(exact.toPrecision(digits))
      if (notch(rounded) == at) return rounded
    }
    return exact
  }
  return {notch, value}
}

class Row {
  constructor(label, send) {
    this.send = change => send({label, ...change})
    this.vary = make("input", {
      type: "checkbox", role: "switch", className: "vary", label: `Vary ${label}`,
      title: "Vary it over a range", onchange: () => this.send({vary: this.vary.checked}),
    })
    this.field = make("input", {
      type: "text", label: `${label}: value or range`, spellcheck: false,
      title: "A value such as 10, or a range such as 5 .. 15 or 1e-7 .. 1e-5 log",
      onchange: () => this.send({text: this.field.value}),
    })
    this.log = make("input", {
      type: "checkbox", label: `${label} on a log scale`,
      onchange: () => this.send({text: this.range(this.data.low, this.data.high)}),
    })
    this.handles = ["Lowest", "Highest"].map((end, i) => make("input", {
      type: "range", min: 0, max: NOTCHES, label: `${end} ${label}`,
      oninput: () => this.dragged(i), onchange: () => this.send({text: this.field.value}),
    }))
    this.track = make("div", {className: "track"}, ...this.handles)
    this.second = make("div", {className: "range"}, this.track, make("label", {}, this.log, "log"))
    const name = make("span", {className: "name", title: label}, label)
    this.element = make("div", {className: "row"}, this.vary, name, this.field, this.second)
  }

  range(low, high) { return `${low} .. ${high}${this.log.checked ? " log" : ""}` }

  dragged(i) {
    const [low, high] = this.handles.map(handle => Number(handle.value))
    if (low >= high) this.handles[i].value = i ? low + 1 : high - 1
    this.ends[i] = scaleOf(this.data).value(Number(this.handles[i].value))
    this.field.value = this.range(...this.ends)
    this.paint()
  }

  paint() {
    this.handles.forEach((handle, i) =>
      this.track.style.setProperty(`--end${i}`, `${100 * handle.value / NOTCHES}%`))
  }

  show(data) {
    // What was typed and refused stays, to be corrected.
    if (data.text != this.data?.text) this.field.value = data.text
    this.data = data
    this.ends = [data.low, data.high]
    this.vary.checked = data.low < data.high
    this.second.hidden = !this.vary.checked
    this.log.checked = data.log
    if (!this.vary.checked) return
    this.handles.forEach((handle, i) => { handle.value = scaleOf(data).notch(this.ends[i]) })
    this.paint()
  }
}

export function render({model, el}) {
  let rows = new Map()
  const list = make("div", {className: "rows", role: "group", label: "Parameters"})
  const nothing = make("div", {className: "nothing", hidden: true}, "No name matches.")
  const search = make("input", {
    type: "search", label: "Search parameters", placeholder: "Search", oninput: filter,
  })

  function filter() {
    const wanted = search.value.trim().toLowerCase()
    for (const [label, row] of rows) row.element.hidden = !label.toLowerCase().includes(wanted)
    nothing.hidden = !wanted || [...rows.values()].some(row => !row.element.hidden)
  }

  function show() {
    const data = JSON.parse(model.rows), before = rows
    const rowFor = label => before.get(label) ?? new Row(label, change => model.send_msg(change))
    rows = new Map(data.map(({label}) => [label, rowFor(label)]))
    for (const one of data) rows.get(one.label).show(one)
    if ([...rows.keys()].join() != [...before.keys()].join()) {
      list.replaceChildren(...[...rows.values()].map(row => row.element))
      list.scrollTop = 0
      search.value = ""
    }
    search.hidden = data.length < SEARCH_FROM
    filter()
  }

  el.append(search, list, nothing)
  model.on(["rows", "refusals"], show)
  show()
}
