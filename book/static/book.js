// What the theme lacks: figures that enlarge, formulas that fit, and downloads from the disk.
"use strict";

const SMALLEST_FORMULA = 0.7; // of its usual size; one that still does not fit scrolls
const SENTENCE = 80; // characters in a table's cell

function element(tag, properties) {
  return Object.assign(document.createElement(tag), properties);
}

function enlarge(image) {
  const dialog = element("dialog", { className: "ecg-enlarged", ariaLabel: "Enlarged figure" });
  dialog.append(
    element("button", { textContent: "Close" }),
    element("img", { src: image.src, alt: image.alt }),
  );
  dialog.addEventListener("click", () => dialog.close());
  dialog.addEventListener("close", () => dialog.remove());
  document.body.append(dialog);
  dialog.showModal();
}

function offerEnlarging(article) {
  article.addEventListener("click", (event) => {
    if (!event.target.matches("img")) return;
    event.preventDefault();
    enlarge(event.target);
  });
  for (const figure of article.querySelectorAll(".ecg-figure")) {
    const button = element("button", { className: "ecg-enlarge", textContent: "Enlarge" });
    const shown = () => [...figure.querySelectorAll("img")].find((image) => image.offsetParent);
    button.addEventListener("click", () => enlarge(shown()));
    (figure.querySelector("figcaption") ?? figure).append(" ", button);
  }
}

function overflows(box) {
  const scroller = box.querySelector(":scope > mjx-container") ?? box;
  return scroller.scrollWidth > scroller.clientWidth + 1;
}

function shrinkToFit(formula) {
  formula.style.fontSize = "";
  formula.classList.remove("ecg-stacked");
  formula.classList.toggle("ecg-stacked", overflows(formula));
  for (let size = 0.95; size > SMALLEST_FORMULA - 0.01 && overflows(formula); size -= 0.05) {
    formula.style.fontSize = `${size}em`;
  }
}

// Phones draw no scroll bar, so nothing else tells that a box goes on.
function markOverflow(box) {
  const next = box.nextElementSibling;
  if (next?.matches(".ecg-scrolls")) next.remove();
  if (!overflows(box)) return;
  box.tabIndex = 0;
  box.after(element("div", { className: "ecg-scrolls", textContent: "Scroll sideways for more →" }));
}

function markSentences(table) {
  const long = [...table.querySelectorAll("td")].some((cell) => cell.textContent.length > SENTENCE);
  table.classList.toggle("ecg-sentences", long && table.rows[0].cells.length > 2);
}

function fit(article) {
  article.querySelectorAll("div.math").forEach(shrinkToFit);
  const boxes = "div.math, .pst-scrollable-table-container, .ecg-table > div:has(table)";
  article.querySelectorAll(boxes).forEach(markOverflow);
}

// Called by the script that the build puts beside each notebook.
function saveNotebook(name, text) {
  const href = URL.createObjectURL(new Blob([text], { type: "application/x-ipynb+json" }));
  element("a", { href, download: name }).click();
}

function offerNotebook(link) {
  link.download = link.href.split("/").pop();
  link.removeAttribute("target");
  if (location.protocol !== "file:") return;
  link.addEventListener("click", (event) => {
    event.preventDefault(); // from the disk, a browser would show the file and save nothing
    document.head.append(element("script", { src: `${link.href}.js` }));
  });
}

document.addEventListener("DOMContentLoaded", () => {
  const article = document.querySelector("article");
  if (!article) return;
  offerEnlarging(article);
  article.querySelectorAll("table.table").forEach(markSentences);
  document.querySelectorAll(".btn-download-source-button[href$='.ipynb']").forEach(offerNotebook);
  const refit = () => fit(article);
  (window.MathJax?.startup?.promise ?? Promise.resolve()).then(() => document.fonts.ready).then(refit);
  window.addEventListener("resize", refit);
  article.addEventListener("toggle", refit, true);
});
