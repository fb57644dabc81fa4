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
#show heading: set text(fill: ink)
#show heading.where(level: 1): set text(20pt)
#show heading.where(level: 1): set block(below: 1em)
#show heading.where(level: 2): set text(14pt)
#show heading.where(level: 2): set block(above: 1.5em, below: 0.8em)

// A bookmark, from which the page of a block is read.
#let mark(block) = place(hide(heading(level: 9, outlined: false, bookmarked: true, str(block.place))))

#let caption(label, title, unit) = block(sticky: true, above: 1.7em, below: 0.55em, {
  text(10pt, fill: ink, weight: "bold", label + ". " + title)
  if unit != "" { linebreak(); text(9pt, fill: soft, unit) }
})

#let with-unit(name, unit, between) = if unit == "" { name } else {
  name + between + text(weight: "regular", fill: soft, unit)
}

#let panel-table(panel, continued) = {
  let (widths, over, heads, rows, _) = panel
  let bold = text.with(weight: "bold")
  set text(9pt)
  set par(leading: 0.4em)
  table(
    columns: widths.map(width => width * 1pt),
    stroke: none,
    inset: (x: 3pt, y: 2.9pt),
    align: (left + bottom, ..(right + bottom,) * (widths.len() - 1)),
    table.header(
      table.hline(stroke: 0.9pt + ink),
      ..over.map(((name, _, columns)) => table.cell(colspan: columns, align: center + bottom, inset: (bottom: 0pt),
        if name != "" { block(width: 100%, inset: (bottom: 3pt), stroke: (bottom: 0.4pt + ink), bold(name)) }
      )),
      ..heads.map(((name, unit, _)) => bold(with-unit(name, unit, linebreak()))),
      table.hline(stroke: 0.5pt + ink),
    ),
    ..rows.map(((name, unit, figures, indent, is-total)) => {
      let stub = with-unit(if is-total { bold(name) } else { name }, unit, ", ")
      if indent > 0 { stub = pad(left: indent * 1pt, stub) }
      if figures == () { table.cell(colspan: widths.len(), fill: rgb("#edf2f7"), stub) }
      else if is-total { (stub, ..figures.map(bold)) }
      else { (stub, ..figures) }
    }).flatten(),
    table.hline(stroke: 0.9pt + ink),
  )
}

#let numbered(it) = for (place, panel) in it.panels.enumerate() {
  block(breakable: not panel.last(), above: 1.7em, {
    if place == 0 { mark(it) }
    caption(it.label, it.title + if place > 0 { " (continued)" }, it.unit)
    let is-last = place == it.panels.len() - 1
    block(sticky: is-last, below: 0.5em, panel-table(panel, place > 0))
    if is-last { block(text(8.5pt, fill: soft, it.notes)) }
  })
}

#let listing(title, entries) = {
  pagebreak(weak: true)
  heading(bookmarked: false, title)
  for (label, name, level, page) in entries {
    set text(10pt, weight: if level == 1 { "bold" } else { "regular" })
    let gap = if level == 1 { 1.1em } else { 0.6em }
    let indent = if label != "" { 5.2em } else { 1.2em * (level - 1) }
    block(above: gap, below: 0pt, link("page:" + str(page), grid(
      columns: (indent, 1fr, 2.6em),
      align: (left, left, right + bottom),
      label, name + box(width: 1fr, inset: (left: 0.4em), line(length: 100%, stroke: (dash: "loosely-dotted", thickness: 0.6pt))), str(page),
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
  for (title, entries) in data.cover.listings { listing(title, entries) }
}

#for it in data.blocks {
  if it.kind == "title" {
    if it.starts_page { pagebreak(weak: true) }
    heading(level: it.level, bookmarked: false, it.text)
    block(sticky: true, spacing: 0pt, mark(it))
  } else if it.kind == "words" {
    if it.is_item { list.item(it.text) } else { par(it.text) }
  } else if it.kind == "picture" {
    block(breakable: false, above: 1.7em, {
      mark(it)
      caption(it.label, it.title, "")
      image(bytes(it.svg), format: "svg", width: 100%, alt: it.title)
    })
  } else {
    numbered(it)
  }
}
