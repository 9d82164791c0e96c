// The page "explorer". Its numbers come from tbcore/publish/explorer.py, and Plotly draws them.
"use strict";

document.addEventListener("DOMContentLoaded", () => {
  const root = document.querySelector("div#explorer-app");
  if (!root) return;
  const { element, button, plain, copy, fit } = window.book;
  const data = window.explorerData;
  const { places, years } = data;
  const $ = (selector) => root.querySelector(selector);
  const form = $("form").elements;
  const chart = $(".chart");
  const PUBLISHED = data.simulated ? "Simulated comparison" : "WHO's figure";
  const WITHHELD = "Withheld by WHO";
  const MISSING = "Not estimated";
  // Okabe and Ito's colours and ColorBrewer's YlGnBu, as in the book's figures.
  const COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#8C8C8C"];
  const SYMBOLS = ["circle", "square", "diamond", "x", "star"];
  const SHADES = ["#ffffcc", "#c7e9b4", "#7fcdbb", "#41b6c4", "#2c7fb8", "#253494"];
  const RED = "#E0301E";
  places.forEach((place, index) => Object.assign(place, { index, kind: place.key === "iso3" ? "area" : "region" }));
  let chosen = [];

  // As Map.groupBy, which browsers have had only since 2024.
  const groupBy = (items, keyOf) =>
    items.reduce((groups, item, i) => groups.set(keyOf(item, i), [...(groups.get(keyOf(item, i)) ?? []), item]), new Map());

  // The view, in the form and in the address.

  function readAddress() {
    const address = new URLSearchParams(location.search);
    const unknown = [];
    const defaults = { measure: "e_inc_100k", view: "lines", from: years[0], to: years.at(-1) };
    for (const [name, fallback] of Object.entries(defaults)) {
      form[name].value = address.get(name) ?? fallback;
      if (form[name].selectedIndex < 0) {
        unknown.push(`${name} ${address.get(name)}`);
        form[name].value = fallback;
      }
    }
    for (const name of ["intervals", "published"]) form[name].checked = address.get(name) !== "no";
    for (const [kind, code] of [...address].filter(([kind]) => kind === "area" || kind === "region")) {
      const place = places.find((place) => place.kind === kind && place.code === code);
      if (!place) unknown.push(`${kind} ${code}`);
      else if (!chosen.includes(place)) chosen.push(place);
    }
    if (unknown.length) $(".status").textContent = `The address names what this book lacks: ${unknown.join(", ")}.`;
  }

  function writeAddress() {
    const address = new URLSearchParams(chosen.map((place) => [place.kind, place.code]));
    for (const name of ["measure", "view", "from", "to"]) address.set(name, form[name].value);
    for (const name of ["intervals", "published"]) if (!form[name].checked) address.set(name, "no");
    history.replaceState(null, "", `?${address}`);
  }

  // What is shown: a row for each place, with a cell for each year.
  function currentView() {
    const measure = data.measures[form.measure.value];
    const isMap = form.view.value === "map";
    const last = Number(form.to.value);
    const span = years.filter((year) => year <= last && year >= (isMap ? last : Math.min(form.from.value, last)));
    const exists = (place) => data.methods.method_inc[place.index]?.[years.indexOf(last)] != null;
    const lines = chosen.length ? chosen : [places[0]];
    const rows = (isMap ? places.filter((place) => place.kind === "area" && exists(place)) : lines).map((place) => ({
      place,
      withheld: place.kind === "area" && measure.withheld.includes(place.code),
      cells: span.map((year) => {
        const at = (series) => series?.[place.index]?.[years.indexOf(year)] ?? null;
        const flags = (data.flagSets[at(measure.flags)] ?? []).map((flag) => data.flags[flag]);
        const [ours, published] = [measure.ours.map(at), measure.published.map(at)];
        const severe = ours[0] !== null && flags.some((flag) => flag.severe);
        return { year, ours, published, flags, severe, method: data.methodNames[at(data.methods[measure.method])] ?? "" };
      }),
    }));
    const title = `${measure.name}, ${span.length > 1 ? `${span[0]}–${last}` : last}`;
    const comparable = rows.some((row) => row.cells.some((cell) => cell.published[0] !== null));
    return { measure, isMap, span, rows, title, comparable, compared: comparable && (isMap || form.published.checked) };
  }

  // Numbers and words.

  // In WHO's style, as numbers.py prints them: two significant figures below 100, three from there on.
  function rounded(value, unit) {
    const isCount = unit.startsWith("People");
    if (value > 0 && value < (isCount ? 0.5 : 0.01)) return isCount ? "<1" : "<0.01";
    const digits = value < 100 ? 2 : 3;
    const whole = value === 0 || (isCount && value < 10);
    const options = whole ? { maximumFractionDigits: 0 } : { minimumSignificantDigits: digits, maximumSignificantDigits: digits };
    return value.toLocaleString("en", options).replaceAll(",", "\u202f");
  }

  function interval([best, lo, hi], { unit }) {
    if (best === null) return "–";
    return rounded(best, unit) + (lo === null || hi === null ? "" : ` (${rounded(lo, unit)}–${rounded(hi, unit)})`);
  }

  const estimate = (row, cell, measure) =>
    row.withheld ? WITHHELD : cell.ours[0] === null ? MISSING : interval(cell.ours, measure);
  // Plotly reads some HTML in its texts.
  const literal = (text) => text.replace(/[&<>]/g, (letter) => `&#${letter.charCodeAt(0)};`);
  const wrapped = (text, width) => text.match(new RegExp(`\\S.{0,${width}}(?= |$)|\\S+`, "g")).map(literal).join("<br>");

  function hover(view, row, cell) {
    const lines = [`${row.place.name}, ${cell.year}`, estimate(row, cell, view.measure) + (data.simulated ? ", simulated" : "")];
    if (view.compared && cell.published[0] !== null) lines.push(`${PUBLISHED}: ${interval(cell.published, view.measure)}`);
    if (cell.method) lines.push(`Method: ${cell.method}`);
    lines.push(...cell.flags.filter((flag) => flag.severe).map((flag) => `▲ ${flag.text}`));
    const lesser = cell.flags.filter((flag) => !flag.severe).length;
    if (lesser) lines.push(`Lesser flags: ${lesser}, in the table`);
    return lines.map((line) => wrapped(line, 36)).join("<br>");
  }

  function yearRanges(list) {
    const starts = list.filter((year) => !list.includes(year - 1));
    const ends = list.filter((year) => !list.includes(year + 1));
    return starts.map((start, i) => (start === ends[i] ? start : `${start}–${ends[i]}`)).join(", ");
  }

  // The two charts, each as Plotly's traces, its own part of the layout, and the height of its plot.

  const key = (name, style) => ({ x: [null], y: [null], name, hoverinfo: "skip", ...style });
  const severeKey = () => key("Severe flag", { mode: "markers", marker: { symbol: "triangle-up-open", size: 11, color: RED, line: { width: 1.3 } } });

  function lineChart(view, ink, width) {
    const { span: x, rows } = view;
    const [bands, lines] = [[], []];
    rows.forEach((row, i) => {
      const color = COLOURS[i % COLOURS.length];
      const values = (side, end) => row.cells.map((cell) => cell[side][end]);
      const quiet = { x, mode: "lines", showlegend: false, hoverinfo: "skip" };
      const bounded = row.cells.filter((cell) => form.intervals.checked && !cell.ours.includes(null));
      // A band for each run of years, so that none spans a gap.
      const runs = groupBy(bounded, (cell, position) => cell.year - position);
      for (const run of runs.values()) {
        const edge = [...run.map((cell) => [cell.year, cell.ours[2]]), ...run.map((cell) => [cell.year, cell.ours[1]]).reverse()];
        const line = { color: `${color}66`, width: run.length > 1 ? 0 : 6 };
        bands.push({ ...quiet, x: edge.map(([x]) => x), y: edge.map(([, y]) => y), fill: "toself", fillcolor: `${color}2b`, line });
      }
      if (view.compared) {
        const marker = { symbol: "line-ew-open", size: 16, color };
        lines.push({ ...quiet, y: values("published", 0), mode: x.length > 1 ? "lines" : "markers", marker, line: { color, dash: "5px,4px", width: 1.6 } });
        // With more lines than this, the bounds would hide them. They are in the table.
        if (form.intervals.checked && rows.length <= 2) {
          lines.push(...[1, 2].map((end) => ({ ...quiet, y: values("published", end), line: { color, dash: "1px,3px", width: 1 } })));
        }
      }
      const blank = values("ours", 0).every((value) => value === null);
      const symbol = SYMBOLS[Math.floor(i / COLOURS.length) % SYMBOLS.length];
      lines.push({
        x, y: values("ours", 0), mode: "lines+markers", cliponaxis: false,
        name: wrapped(row.place.name + (blank ? `: ${row.withheld ? WITHHELD : MISSING}` : ""), 36),
        line: { color, width: 2.2 }, marker: { color, symbol, size: x.length > 1 ? 5 : 9 },
        hoverinfo: "text", hovertext: row.cells.map((cell) => hover(view, row, cell)),
      });
    });
    const severe = rows.flatMap((row) => row.cells.filter((cell) => cell.severe));
    if (view.compared) lines.push(key(PUBLISHED, { mode: "lines", line: { color: ink.text, dash: "5px,4px", width: 1.6 } }));
    if (severe.length) lines.push({ ...severeKey(), x: severe.map((cell) => cell.year), y: severe.map((cell) => cell.ours[0]) });
    const axis = { fixedrange: true, automargin: true, gridcolor: ink.grid, zerolinecolor: ink.muted };
    const step = [1, 2, 5, 10, 20].find((step) => (x.length / step) * 55 < width) ?? 50;
    const layout = {
      xaxis: { ...axis, showgrid: false, ticklabelstandoff: 6, dtick: step, tickformat: "d", range: [x[0] - 0.5, x.at(-1) + 0.5] },
      yaxis: { ...axis, rangemode: "tozero", tickformat: ",~r" },
    };
    return { traces: [...bands, ...lines], layout, height: width < 500 ? 280 : 380, left: 45, below: 34 };
  }

  // Round limits near the quantiles of all years, so that a colour means the same in each.
  function classesOf(measure) {
    const values = measure.ours[0].filter((_, i) => places[i].kind === "area").flat().filter((value) => value > 0).sort((a, b) => a - b);
    const at = (share) => Number(values[Math.floor(share * values.length)].toPrecision(1));
    const limits = values.length ? [...new Set([0.2, 0.4, 0.6, 0.8, 0.93].map(at))] : [];
    const text = (i) => limits[i].toLocaleString("en", { maximumSignificantDigits: 1 }).replaceAll(",", "\u202f");
    return [0, ...limits].map((from, i) => ({
      from,
      name: !limits.length ? "0" : i === 0 ? `Under ${text(0)}` : i === limits.length ? `${text(i - 1)} or more` : `${text(i - 1)} to under ${text(i)}`,
      color: SHADES[Math.round((i * (SHADES.length - 1)) / Math.max(1, limits.length))],
    }));
  }

  function mapChart(view, ink, width) {
    const classes = classesOf(view.measure);
    const [withheld, missing] = [{ name: WITHHELD, color: "#8C8C8C" }, { name: MISSING, color: ink.grid }];
    const marks = view.rows.map((row) => {
      const [cell] = row.cells;
      const kind = row.withheld ? withheld : cell.ours[0] === null ? missing : classes.findLast(({ from }) => cell.ours[0] >= from) ?? classes[0];
      return { ...row.place, kind, value: cell.ours[0], severe: cell.severe, text: hover(view, row, cell) };
    });
    const located = marks.filter((mark) => mark.point);
    const tiles = marks.filter((mark) => !located.includes(mark)).sort((a, b) => (b.value ?? -1) - (a.value ?? -1));
    const about = (some) => ({ showlegend: false, hoverinfo: "text", hovertext: some.map((mark) => mark.text) });
    const painted = (some) => ({ color: some.map((mark) => mark.kind.color), line: { color: "#666", width: 0.7 } });
    const kinds = [...classes, ...[withheld, missing].filter((kind) => marks.some((mark) => mark.kind === kind))];
    const traces = kinds.map(({ name, color }) => key(name, { mode: "markers", marker: { symbol: "square", size: 13, color, line: { color: "#666", width: 0.7 } } }));
    if (marks.some((mark) => mark.severe)) traces.push(severeKey());

    const across = Math.floor(width / 78);
    const down = Math.ceil(tiles.length / across);
    const [mapHeight, tilesHeight] = [located.length ? Math.round(width * 0.45) : 0, down * 48];
    const split = tilesHeight / (mapHeight + tilesHeight || 1);
    const layout = {
      barmode: "overlay",
      xaxis: { visible: false, fixedrange: true, range: [0, across], domain: [0, tiles.length ? 1 : 0.001] },
      yaxis: { visible: false, fixedrange: true, range: [down - 0.5, -0.5], domain: [0, split || 0.001] },
    };
    if (located.length) {
      for (const kind of kinds) {
        const some = located.filter((mark) => mark.outline && mark.kind === kind);
        const colorscale = [[0, kind.color], [1, kind.color]];
        const shapes = { type: "choropleth", locations: some.map((mark) => mark.code), z: some.map(() => 0), colorscale };
        traces.push({ ...about(some), ...shapes, showscale: false, marker: { line: { color: "#666", width: 0.4 } } });
      }
      const size = width < 500 ? 5 : 8;
      const at = (some) => ({ ...about(some), type: "scattergeo", mode: "markers", lat: some.map((x) => x.point[0]), lon: some.map((x) => x.point[1]) });
      const [dots, severe] = [located.filter((mark) => mark.dot), located.filter((mark) => mark.severe)];
      traces.push({ ...at(severe), marker: { symbol: "triangle-up-open", size: size * 1.3, color: RED, line: { width: size / 8 } } });
      traces.push({ ...at(dots), marker: { size, ...painted(dots) } });
      layout.geo = {
        domain: { y: [split, 1] }, projection: { type: "equal earth", rotation: { lon: 11 } }, fitbounds: false,
        lataxis: { range: [-60, 88] }, lonaxis: { range: [-169, 191] },
        showland: true, landcolor: ink.grid, showcoastlines: false, showframe: false, showlakes: false, bgcolor: ink.paper,
      };
    }
    if (tiles.length) {
      const label = (mark) => (mark.value === null ? "–" : rounded(mark.value, view.measure.unit)) + (mark.severe ? " △" : "");
      traces.push({
        ...about(tiles), type: "bar", orientation: "h", width: 0.92, marker: painted(tiles),
        x: tiles.map(() => 0.95), base: tiles.map((_, i) => i % across), y: tiles.map((_, i) => Math.floor(i / across)),
        text: tiles.map((mark) => `${literal(mark.code)}<br>${literal(label(mark))}`), textposition: "inside", insidetextanchor: "middle", textangle: 0,
        textfont: { color: tiles.map(({ kind }) => (kind === missing ? ink.text : SHADES.indexOf(kind.color) > 3 ? "#fff" : "#000")) },
      });
    }
    const note = located.length ? "Boundaries imply no opinion on any area's status. " : "";
    return { traces, layout, height: Math.max(mapHeight + tilesHeight, 50), left: 6, below: 8, note, isLocated: located.length > 0 };
  }

  async function drawChart(view) {
    const dark = document.documentElement.dataset.theme === "dark";
    const ink = dark ? { text: "#dde3ea", muted: "#9ca4af", grid: "#383f48" } : { text: "#222222", muted: "#666666", grid: "#e4e4e4" };
    ink.paper = getComputedStyle(document.body).backgroundColor;
    const width = chart.clientWidth;
    const drawn = (view.isMap ? mapChart : lineChart)(view, ink, width);
    // The picture travels alone, so it says what it shows and where it is from.
    const heading = [
      `<b>${wrapped(view.title, width / 8.5 | 0)}</b>`,
      wrapped(view.measure.unit + (data.simulated ? ". Simulated data" : ""), width / 7.5 | 0),
    ].join("<br>");
    const footing = wrapped(`${drawn.note ?? ""}${data.source}. Not a WHO publication.`, width / 6.2 | 0);
    const [top, foot] = [heading.split("<br>").length * 18 + 16, footing.split("<br>").length * 15 + 8];
    const corner = { xref: "paper", yref: "paper", x: 0, xanchor: "left", align: "left", showarrow: false };
    const layoutFor = (left, legend) => ({
      ...drawn.layout, width, height: top + drawn.height + drawn.below + legend + foot,
      margin: { l: left, r: 6, t: top, b: drawn.below + legend + foot, autoexpand: false },
      paper_bgcolor: ink.paper, plot_bgcolor: ink.paper, separators: ".\u202f", hovermode: "closest",
      font: { family: getComputedStyle(root).fontFamily, size: 13, color: ink.text },
      hoverlabel: { bgcolor: ink.paper, font: { color: ink.text }, align: "left" },
      showlegend: true,
      legend: { orientation: "h", x: 0, xref: "container", y: -drawn.below / drawn.height, yanchor: "top", maxheight: 5000, itemclick: false, itemdoubleclick: false },
      annotations: [
        { ...corner, xshift: -left, y: 1, yshift: top, yanchor: "top", text: heading, font: { size: 14 } },
        { ...corner, xshift: -left, y: 0, yshift: -(drawn.below + legend), yanchor: "top", text: footing, font: { size: 11, color: ink.muted } },
      ],
    });
    const config = { scrollZoom: false, displaylogo: false, displayModeBar: Boolean(drawn.isLocated), modeBarButtons: [["zoomInGeo", "zoomOutGeo", "resetGeo"]] };
    chart.ariaLabel = `${view.title}. The table below has the numbers.`;
    $(".boundaries").hidden = !drawn.isLocated;
    // The legend and the axis's labels have a size only once they are drawn, and the one depends on the other.
    for (let pass = 0, legend = 60; pass < 3; pass++) {
      await Plotly.react(chart, drawn.traces, layoutFor(drawn.left, legend), config);
      const before = [drawn.left, legend].join();
      drawn.left = Math.ceil(Math.max(0, ...[...chart.querySelectorAll(".ytick text")].map((tick) => tick.getBBox().width))) + 6;
      legend = Number(chart.querySelector(".legend .bg")?.getAttribute("height") ?? 0);
      if (before === [drawn.left, legend].join()) break;
    }
  }

  // The table and the CSV file.

  function flagsOf(row, span) {
    const found = groupBy(row.cells.flatMap((cell) => cell.flags.map((flag) => [flag, cell.year])), ([flag]) => flag);
    const line = ([flag, cells]) => {
      const when = span.length > 1 ? ` (${yearRanges(cells.map(([, year]) => year))})` : "";
      return element("p", { className: flag.severe ? "severe" : "" }, `${flag.severe ? "△ " : ""}${flag.text}${when}`);
    };
    const [severe, lesser] = [true, false].map((wanted) => [...found].filter(([flag]) => flag.severe === wanted).map(line));
    const summary = element("summary", {}, lesser.length > 1 ? `${lesser.length} lesser flags` : "1 lesser flag");
    return lesser.length ? [...severe, element("details", {}, summary, ...lesser)] : severe;
  }

  function drawTable({ measure, isMap, span, rows, compared }) {
    const last = (row) => row.cells.at(-1);
    const columns = [
      ["Area", "", ({ place }) => [place.page ? element("a", { href: `${place.page}.html` }, place.name) : place.name]],
      [data.simulated ? "Simulated estimate" : "Estimate", "n", (row) => [estimate(row, last(row), measure)]],
      compared && [PUBLISHED, "n", (row) => [interval(last(row).published, measure)]],
      rows.some((row) => last(row).method) && ["Method", "", (row) => (last(row).method ? [last(row).method] : [])],
      ["Flags", "prose", (row) => flagsOf(row, span)],
    ].filter(Boolean);
    const ordered = isMap ? [...rows].sort((a, b) => (last(b).ours[0] ?? -1) - (last(a).ours[0] ?? -1)) : rows;
    $("caption").textContent = `${measure.name} in ${span.at(-1)}, ${measure.unit.toLowerCase()}, with 95% intervals.`;
    $("thead tr").replaceChildren(...columns.map(([name, className]) => element("th", { scope: "col", className }, name)));
    $("tbody").replaceChildren(
      ...ordered.map((row) => element("tr", {}, ...columns.map(([, className, content]) => element("td", { className }, ...content(row))))),
    );
    fit($("table"));
  }

  function csv({ rows, compared }) {
    const column = form.measure.value;
    const bounded = (name) => [name, `${name}_lo`, `${name}_hi`];
    const lines = [["code", "name", "year", ...bounded(column), ...(compared ? bounded(`published_${column}`) : []), "method", "flags", "source"]];
    for (const { place, cells } of rows) {
      for (const { year, ours, published, method, flags } of cells) {
        const notes = flags.map((flag) => flag.text).join("; ");
        lines.push([place.code, place.name, year, ...ours, ...(compared ? published : []), method, notes, data.source]);
      }
    }
    // As safe.py does: a spreadsheet must not take text for a formula.
    const quoted = (text) => `"${text.replace(/^(?='*(\s*[=+\-@]|[\t\r]))/, "'").replaceAll('"', '""')}"`;
    const text = lines.map((cells) => cells.map((cell) => (typeof cell === "string" ? quoted(cell) : cell)).join(",")).join("\r\n");
    return new Blob(["\ufeff", text, "\r\n"], { type: "text/csv" }); // Without the mark, Excel misreads accents.
  }

  // Choosing places.

  function matches() {
    const query = plain(form.search.value);
    const ranked = places.map((place) => {
      const [own, ...others] = [place.name, place.code, ...place.names].map(plain);
      const tests = [own === query, others.includes(query), own.startsWith(query), [own, ...others].some((name) => ` ${name}`.includes(` ${query}`))];
      return [tests.indexOf(true), place];
    });
    return query ? ranked.filter(([rank]) => rank >= 0).sort(([a], [b]) => a - b).map(([, place]) => place) : [];
  }

  function choose(next, message) {
    chosen = next;
    form.search.value = "";
    form.search.focus();
    offer();
    $(".status").textContent = message;
    update();
  }

  const add = (place) => choose([...new Set([...chosen, place])], `${place.name} is shown.`);

  function offer() {
    const found = matches();
    $(".found").replaceChildren(...found.slice(0, 8).map((place) => element("li", {}, button(`+ ${place.name}`, () => add(place)))));
    const advice = found.length ? `Enter adds ${found[0].name}.` : "No country or region has that name.";
    $(".status").textContent = form.search.value.trim() ? advice : "";
  }

  function drawChosen() {
    const chips = chosen.map((place, i) => {
      const remove = button(`${place.name} ×`, () => choose(chosen.filter((other) => other !== place), `${place.name} is removed.`));
      remove.ariaLabel = `Remove ${place.name}`;
      remove.style.borderLeftColor = COLOURS[i % COLOURS.length];
      return element("li", {}, remove);
    });
    $(".chosen").replaceChildren(...chips);
  }

  // One drawing at a time, since each takes several steps.
  let drawing = Promise.resolve();
  function redraw() {
    chart.ariaBusy = "true";
    const latest = (drawing = drawing.then(() => latest === drawing && drawChart(currentView())).catch(reportError));
    latest.then(() => latest === drawing && (chart.ariaBusy = "false"));
  }

  function draw() {
    const view = currentView();
    root.dataset.showing = form.view.value;
    form.published.disabled = !view.comparable;
    drawChosen();
    drawTable(view);
    redraw();
  }

  function update(event) {
    if (event?.target === form.search) return;
    // The year that was not touched gives way.
    const [moved, other] = event?.target === form.from ? [form.from, form.to] : [form.to, form.from];
    if (Number(form.from.value) > Number(form.to.value)) other.value = moved.value;
    writeAddress();
    draw();
  }

  // Plotly would otherwise fetch its own outlines.
  if (data.outlines) {
    const { land, subunits } = data.outlines.objects;
    window.PlotlyGeoAssets.topojson.world_110m = { ...data.outlines, objects: { land, countries: subunits } };
  }
  for (const [column, { name, unit }] of Object.entries(data.measures)) form.measure.add(new Option(`${name} (${unit.toLowerCase()})`, column));
  for (const year of years) [form.from, form.to].forEach((select) => select.add(new Option(year, year)));
  $(".publisher").textContent = data.simulated ? "Simulated comparison figures" : "WHO's figures";
  const fileName = () => ["tb", form.measure.value, yearRanges(currentView().span).replace("–", "-"), ...(data.simulated ? ["simulated"] : [])].join("-");

  $("form").addEventListener("change", update);
  $("form").addEventListener("submit", (event) => event.preventDefault());
  form.search.addEventListener("input", offer);
  form.search.addEventListener("keydown", (event) => {
    if (event.key === "Enter" && !event.isComposing && matches().length) add(matches()[0]);
    if (event.key === "ArrowDown") $(".found button")?.focus();
  });
  $("[name=link]").addEventListener("click", () => (writeAddress(), copy(location.href, $(".actions output"))));
  $("[name=png]").addEventListener("click", () => Plotly.downloadImage(chart, { format: "png", scale: 2, filename: fileName() }));
  $("[name=csv]").addEventListener("click", () => {
    element("a", { href: URL.createObjectURL(csv(currentView())), download: `${fileName()}.csv` }).click();
  });
  root.hidden = false;
  readAddress();
  draw();
  let drawnWidth = chart.clientWidth;
  new ResizeObserver(() => drawnWidth !== (drawnWidth = chart.clientWidth) && redraw()).observe(chart);
  new MutationObserver(redraw).observe(document.documentElement, { attributeFilter: ["data-theme"] });
});
