// The PDF's design. The chapters follow it, and call these functions: see pdf.lua.

#let (title, notice) = (sys.inputs.title, sys.inputs.notice)
#let blue = rgb("#005a8c")

#set document(title: title, date: none)
#set text(font: ("Libertinus Serif", "DejaVu Sans"), size: 11pt, lang: "en", region: "gb")
#set smartquote(enabled: false)
#set page(
  paper: "a4",
  margin: (x: 20mm, y: 23mm),
  header: align(center, text(9pt, luma(80), notice)),
  footer: context text(9pt, luma(80))[Not a WHO publication #h(1fr) #counter(page).display()],
)
#show link: set text(blue)
#show raw: set text(0.95em)

#show heading: set text(blue)
#show heading: set block(above: 1.6em, below: 0.9em)
#show heading.where(level: 1): it => pagebreak(weak: true) + text(19pt, it)
#show heading.where(level: 2): set text(14.5pt)
#show heading.where(level: 3): set text(12.5pt)
#show heading.where(level: 5): set text(style: "italic")
#show outline.entry.where(level: 1): set block(above: 1.1em)
#show outline.entry.where(level: 1): set text(weight: "bold")
#show terms.item: it => block(sticky: true, below: 0.65em, strong(it.term)) + pad(left: 1.5em, it.description)

// Captions bring their numbers from the web pages.
#set figure(numbering: none)
#show figure: set block(spacing: 1.6em)
#show figure.caption: it => align(left, text(9.5pt, it.body))
#let caption(body) = block(sticky: true, below: 0.7em, text(9.5pt, body))

#set table(inset: (x: 3.5pt, y: 4pt), stroke: (_, y) => (bottom: 0.3pt + luma(190)))
#set table.hline(stroke: 0.7pt)
#set table.cell(breakable: false)
#show table.cell.where(y: 0): set text(weight: "bold")
#let tabled(wide: false, short: false, body) = block(breakable: not short, spacing: 1.6em, {
  show table: set text(if wide { 7.5pt } else { 9pt })
  show table: set par(leading: 0.45em)
  body
})

// An equation that is wider than its room is made smaller.
#let equation(number, body) = block(breakable: false, grid(
  columns: (1fr, auto),
  column-gutter: 1em,
  align: (center + horizon, right + horizon),
  layout(room => text(calc.min(1, room.width / measure(body).width) * 1em, body)),
  number,
))

#let admonition(body) = block(stroke: (left: 2pt + blue), inset: (left: 1em, y: 0.4em), body)
#let horizontalrule = line(length: 100%)

#let cover(body) = {
  v(55mm)
  block(below: 1.5em, text(28pt, blue, weight: "bold", title))
  body
  outline(depth: 3, indent: 1.2em)
}

$body$
