// The page is complete without this script, which adds quick details and finds the culprit.
const details = document.getElementById("details");
const span = Object.assign(document.createElement("div"), { className: "span" });

function show(bar, x) {
  const box = bar.getBoundingClientRect();
  details.textContent = bar.dataset.details;
  details.hidden = false;
  details.style.left = "0";
  const { offsetWidth: width, offsetHeight: height } = details;
  const fitsBelow = box.bottom + height + 8 < innerHeight;
  details.style.left = Math.max(8, Math.min(x ?? box.left, innerWidth - width - 24)) + "px";
  details.style.top = (fitsBelow ? box.bottom + 6 : box.top - height - 6) + "px";
  // Whatever reaches into the shaded span is concurrent with the operation.
  Object.assign(span.style, { left: bar.style.left, width: bar.style.width });
  bar.parentNode.prepend(span);
}

function hide() {
  details.hidden = true;
  span.remove();
}

for (const bar of document.querySelectorAll(".bar")) {
  bar.dataset.details = bar.title;
  bar.setAttribute("aria-label", bar.title);
  bar.removeAttribute("title");
  bar.onmouseenter = (event) => show(bar, event.clientX);
  bar.onfocus = () => show(bar);
  bar.onmouseleave = bar.onblur = hide;
}

for (const scroll of document.querySelectorAll(".scroll")) {
  const culprit = scroll.querySelector(".culprit");
  if (culprit) {
    scroll.scrollLeft = culprit.offsetLeft + culprit.offsetWidth - scroll.clientWidth * 0.75;
  }
}
