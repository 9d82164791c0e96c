// Fits tables to the page, and gives those marked "searchable" a search box and sortable headings.
"use strict";

(() => {
  // So that "cote" finds Côte d'Ivoire.
  const plain = (text) => text.normalize("NFD").replace(/\p{Diacritic}/gu, "").toLowerCase();

  function addSearch(table, rows) {
    const input = Object.assign(document.createElement("input"), { type: "search", placeholder: "Search this table" });
    input.setAttribute("aria-label", input.placeholder);
    const count = document.createElement("output");
    const box = Object.assign(document.createElement("div"), { className: "table-search" });
    box.append(input, count);
    (table.closest(".pst-scrollable-table-container") ?? table).before(box);

    const texts = rows.map((row) => plain([...row.cells].map((cell) => cell.textContent).join(" ")));
    input.addEventListener("input", () => {
      const words = plain(input.value).split(/\s+/);
      rows.forEach((row, i) => (row.hidden = !words.every((word) => texts[i].includes(word))));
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
      const button = document.createElement("button");
      button.append(...heading.childNodes);
      heading.append(button);
      button.addEventListener("click", () => {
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

  document.addEventListener("DOMContentLoaded", () => {
    for (const table of document.querySelectorAll("table.searchable")) {
      const rows = [...table.tBodies[0].rows];
      addSearch(table, rows);
      addSorting(table, rows);
    }
    document.querySelectorAll("article.bd-article").forEach(keepFitted);
  });
})();
