// Sets one part of a volume. Everything arrives as JSON, so no text is ever read as markup.
#let data = json(bytes(sys.inputs.data))
#let ink = rgb("#17365d")
#let soft = rgb("#55626e")

#set text(font: data.font, size: 11pt, number-width: "tabular", hyphenate: false)
#set par(spacing: 0.9em)
#set list(indent: 0.4em, spacing: 0.75em)
#set page(paper: "a4", margin: (x: 20mm, top: 22mm, bottom: 24mm), footer: context {
  let number = here().page() + data.pages_before
  set text(9pt, fill: soft)
  if number > 1 or data.cover == none {
    grid(columns: (1fr, 3em), align: (left, right), data.footer, numbering(data.numbering, number))
  }
})

// A bookmark, from which the page of a block is read.
#let mark(block) = place(hide(heading(level: 9, bookmarked: true, str(block.place))))

#let caption(label, title, unit, mark) = block(sticky: true, below: 0.55em, {
  mark
  text(10pt, fill: ink, weight: "bold", label + ". " + title)
  if unit != "" { linebreak(); text(9pt, fill: soft, unit) }
})

#let with-unit(name, unit, between) = if unit == "" { name } else {
  name + between + text(weight: "regular", fill: soft, unit)
}

// Rows alike share one cell for each column, a line to a row, which is several times quicker to set.
#let rows-alike(rows, span) = {
  let (_, _, figures, indent, is-total, _) = rows.first()
  let set-in = if is-total { text.with(weight: "bold") } else { it => it }
  let stubs = rows.map(((name, unit, ..)) => with-unit(name, unit, ", ")).join("\n")
  let stub = table.cell(inset: (left: (3 + indent) * 1pt), set-in(stubs))
  if figures == () {
    table.header(level: 2, repeat: false, table.cell(colspan: span, fill: rgb("#edf2f7"), set-in(stubs)))
  } else {
    (stub, ..array.zip(..rows.map(row => row.at(2))).map(column => set-in(column.join("\n"))))
  }
}

#let panel-table(panel) = {
  let bold = text.with(weight: "bold")
  let spanner(name) = block(width: 100%, inset: (bottom: 3pt), stroke: (bottom: 0.4pt + ink), bold(name))
  set text(9pt, top-edge: 6pt, bottom-edge: 0pt)
  set par(leading: 5.8pt, linebreaks: "simple")
  table(
    columns: panel.widths.map(width => width * 1pt),
    stroke: none,
    inset: (x: 3pt, y: 2.9pt),
    align: (left, ..(right,) * (panel.widths.len() - 1)),
    table.header(
      table.hline(stroke: 0.9pt + ink),
      ..panel.over.map(((name, _, columns)) => table.cell(
        colspan: columns, align: center + bottom, inset: (bottom: 0pt), if name != "" { spanner(name) },
      )),
      ..panel.heads.map(((name, unit, _)) => table.cell(align: bottom, bold(with-unit(name, unit, "\n")))),
      table.hline(stroke: 0.5pt + ink),
    ),
    ..panel.rows.map(rows => rows-alike(rows, panel.widths.len())).flatten(),
    table.hline(stroke: 0.9pt + ink),
  )
}

#let numbered(it) = for (place, panel) in it.panels.enumerate() {
  let body = {
    caption(it.label, it.title + if place > 0 { " (continued)" }, it.unit, if place == 0 { mark(it) })
    block(below: 0.5em, panel-table(panel))
    if place == it.panels.len() - 1 { block(text(8.5pt, fill: soft, it.notes)) }
  }
  context block(body, above: 1.7em, breakable: not panel.surely_fits and measure(body, width: 170mm).height > 235mm)
}

#let dots = box(width: 1fr, inset: (left: 0.4em), line(length: 100%, stroke: (dash: "loosely-dotted", thickness: 0.6pt)))

#let listing(title, entries) = {
  block(sticky: true, above: 32pt, below: 20pt, text(20pt, fill: ink, weight: "bold", title))
  for (label, name, level, page) in entries {
    set text(10pt, weight: if level == 1 { "bold" } else { "regular" })
    let gap = if level == 1 { 1.1em } else { 0.6em }
    let indent = if label != "" { 5.2em } else { 1.2em * (level - 1) }
    block(above: gap, below: 0pt, link("page:" + str(page), grid(
      columns: (indent, 1fr, 2.6em),
      align: (left, left, right + bottom),
      label, name + dots, str(page),
    )))
  }
}

#if data.cover != none {
  v(22%)
  block(text(30pt, fill: ink, weight: "bold", data.cover.title))
  line(length: 100%, stroke: 1.5pt + ink)
  block(text(16pt, data.cover.subtitle))
  v(1fr)
  block(text(14pt, data.cover.publisher))
  pagebreak()
  for (title, entries) in data.cover.listings { listing(title, entries) }
}

#for it in data.blocks {
  if it.kind == "title" {
    if it.starts_page { pagebreak(weak: true) }
    let (size, above) = if it.level == 1 { (20pt, 0pt) } else { (14pt, 20pt) }
    block(sticky: true, above: above, below: 0.8 * size, mark(it) + text(size, fill: ink, weight: "bold", it.text))
  } else if it.kind == "words" {
    if it.is_item { list.item(it.text) } else { par(it.text) }
  } else if it.kind == "picture" {
    block(breakable: false, above: 1.7em, {
      caption(it.label, it.title, "", mark(it))
      image(bytes(it.svg), format: "svg", width: 100%, alt: it.title)
    })
  } else {
    numbered(it)
  }
}
