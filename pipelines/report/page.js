// Draws the charts one at a time, those in sight first, and all at once before printing.
"use strict";
const boxes = [...document.querySelectorAll(".chart")];
const drawnAt = new Map();
const isDue = (box) => drawnAt.get(box) !== box.clientWidth;

function unpacked(value) {
  if (Array.isArray(value)) return value.map(unpacked);
  if (value === null || typeof value !== "object") return value;
  if ("shared" in value) return unpacked(CHARTS.shared[value.shared]);
  return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, unpacked(each)]));
}

function draw(box) {
  drawnAt.set(box, box.clientWidth);
  const figure = unpacked(CHARTS.figures[box.dataset.chart]);
  if (!figure) {
    box.className = "note";
    box.style.height = "";
    box.textContent = "This chart is left out, to keep the file small enough to send.";
    return;
  }
  // On a touch screen, a drag has to scroll the page.
  const touch = matchMedia("(pointer: coarse)").matches ? { dragmode: false } : {};
  const font = { family: getComputedStyle(box).fontFamily };
  const layout = { ...figure.layout, ...touch, font, width: box.clientWidth };
  Plotly.newPlot(box, figure.data, layout, { displayModeBar: false, showTips: false });
}

let timer;
function drawNext() {
  clearTimeout(timer);
  const due = boxes.filter(isDue);
  document.body.dataset.undrawn = due.length;
  if (due.length) {
    draw(due.find((box) => box.getBoundingClientRect().bottom > 0) ?? due[0]);
    timer = setTimeout(drawNext);
  }
}

addEventListener("resize", drawNext);
addEventListener("beforeprint", () => {
  document.documentElement.classList.add("paper");
  for (const folded of document.querySelectorAll("details")) folded.open = true;
  boxes.filter(isDue).forEach(draw);
});
addEventListener("afterprint", () => {
  document.documentElement.classList.remove("paper");
  drawNext();
});
drawNext();
