// Fits tables and figures to the page and cites them. Tables marked "searchable" get a search box and sorting.
"use strict";

(() => {
  // So that "cote divoire" finds Côte d'Ivoire, and "guinea bissau" Guinea-Bissau.
  const plain = (text) =>
    text.normalize("NFD").replace(/[\p{Diacritic}.'’\u202f]/gu, "").replace(/[\s,()-]+/g, " ").trim().toLowerCase();

  function element(tag, properties, ...children) {
    const made = Object.assign(document.createElement(tag), properties);
    made.append(...children);
    return made;
  }

  const button = (text, onclick, className = "") => element("button", { type: "button", className, onclick }, text);

  // Where the browser refuses the clipboard, the text is shown and selected instead.
  async function copy(text, output, shown = "") {
    try {
      await navigator.clipboard.writeText(text);
      output.replaceChildren(element("span", {}, shown), element("em", {}, " Copied."));
    } catch {
      output.replaceChildren(element("span", {}, text));
      getSelection().selectAllChildren(output);
    }
  }

  function addSearch(table, rows) {
    const input = element("input", { type: "search", placeholder: "Search this table" });
    input.setAttribute("aria-label", input.placeholder);
    const count = document.createElement("output");
    const box = element("div", { className: "table-search" }, input, count);
    (table.closest(".pst-scrollable-table-container") ?? table).before(box);

    const texts = rows.map((row) => plain([...row.cells].map((cell) => cell.textContent).join(" ")));
    // A country's other names match only from the start of a word, or short ones would match too much.
    const names = rows.map((row) => (row.dataset.names ?? "").split("|").map((name) => ` ${plain(name)}`));
    input.addEventListener("input", () => {
      const query = plain(input.value);
      const isFound = (i) =>
        query.split(" ").every((word) => texts[i].includes(word)) || names[i].some((name) => name.includes(` ${query}`));
      rows.forEach((row, i) => (row.hidden = !isFound(i)));
      count.value = `${rows.filter((row) => !row.hidden).length} of ${rows.length}`;
    });
  }

  function compare(a, b, direction) {
    if (a.dataset.order === undefined) return direction * a.textContent.localeCompare(b.textContent);
    // Missing values come last in either direction.
    if (!a.dataset.order || !b.dataset.order) return !a.dataset.order - !b.dataset.order;
    return direction * (a.dataset.order - b.dataset.order);
  }

  function addSorting(table, rows) {
    const headings = [...table.tHead.rows[0].cells];
    headings.forEach((heading, column) => {
      const sorter = element("button", {}, ...heading.childNodes);
      heading.append(sorter);
      sorter.addEventListener("click", () => {
        const direction = heading.ariaSort === "ascending" ? -1 : 1;
        headings.forEach((other) => (other.ariaSort = null));
        heading.ariaSort = direction > 0 ? "ascending" : "descending";
        table.tBodies[0].append(...[...rows].sort((a, b) => compare(a.cells[column], b.cells[column], direction)));
      });
    });
  }

  // A table that is too wide is first set tighter. Failing that, one of numbers scrolls, and one with prose
  // becomes a list of rows, as it does on any phone.
  function fit(table) {
    const tooWide = () => table.offsetWidth > table.parentElement.clientWidth + 1;
    table.classList.remove("tight", "stacked", "scrolls");
    table.classList.toggle("tight", tooWide());
    const headings = [...table.tHead.rows[0].cells].map((cell) => cell.textContent);
    const cramped = tooWide() || (window.innerWidth <= 600 && headings.length > 2);
    if (cramped && table.querySelector("th.prose:not(:first-child)")) {
      table.querySelectorAll("td").forEach((cell) => (cell.dataset.heading = headings[cell.cellIndex]));
      table.classList.add("stacked");
    } else if (tooWide()) table.classList.add("scrolls");
  }

  // Again whenever the text's width changes, as it does with the window and the sidebar.
  function keepFitted(article) {
    let fittedTo;
    const refit = () => {
      if (fittedTo === article.clientWidth) return;
      fittedTo = article.clientWidth;
      article.querySelectorAll("table.result").forEach(fit);
    };
    refit();
    new ResizeObserver(() => requestAnimationFrame(refit)).observe(article);
    // An equation has its final width only once it is typeset.
    window.addEventListener("load", async () => {
      await window.MathJax?.startup?.promise;
      article.querySelectorAll("table.result:has(.math)").forEach(fit);
    });
  }

  // A button in each numbered caption. The page's own citation is from citation.py.
  function addCitations(citation) {
    const { page, run } = citation.dataset;
    // A path on the reader's own disk would mean nothing to others.
    const address = location.protocol === "file:" ? `${page}.html` : location.origin + location.pathname;
    const ofPage = citation.querySelector("span").textContent;
    const copier = (label, text, place) => {
      const output = element("output", { className: "citation-text" });
      return button(label, () => (place(output), copy(text, output, text)), "cite");
    };
    citation.firstChild.append(" ", copier("Copy", `${ofPage} ${address}`, (output) => citation.append(output)));
    for (const number of document.querySelectorAll("article :is(caption, figcaption) .caption-number")) {
      const [caption, result] = [number.parentElement, number.closest("table, figure")];
      const label = number.textContent.trim();
      const words = caption.cloneNode(true);
      words.querySelectorAll("a, .caption-number").forEach((part) => part.remove());
      result.id ||= label.toLowerCase().replace(/\W+/g, "-");
      const text = `${label}: ${words.textContent.trim()} From: ${ofPage} ${address}#${result.id}`;
      const cite = copier("Cite", text, (output) => caption.append(output));
      cite.ariaLabel = `Cite ${label}`;
      const csv = caption.querySelector("a.csv");
      if (csv) csv.download = `${page.replaceAll("/", "-")}-${csv.pathname.split("/").pop().slice(0, -4)}-${run}.csv`;
      caption.insertBefore(cite, caption.querySelector(".headerlink"));
    }
  }

  // On a phone a figure keeps a legible size and scrolls (see book.css). This shows all of it instead.
  function addOverview(picture) {
    const toggle = button("Show the whole figure", () => (toggle.ariaPressed = picture.classList.toggle("whole")));
    toggle.ariaPressed = false;
    picture.after(element("p", { className: "overview" }, element("span", {}, "Scroll sideways →"), toggle));
  }

  window.book = { element, button, plain, copy, fit };

  document.addEventListener("DOMContentLoaded", () => {
    document.querySelectorAll("aside.cite").forEach(addCitations);
    document.querySelectorAll("article a.picture").forEach(addOverview);
    for (const table of document.querySelectorAll("table.searchable")) {
      const rows = [...table.tBodies[0].rows];
      addSearch(table, rows);
      addSorting(table, rows);
    }
    document.querySelectorAll("article.bd-article").forEach(keepFitted);
  });
})();
