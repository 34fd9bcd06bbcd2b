// Start the presentation.

async function present() {
  // Reveal.js measures the slides for printing, and copies the notes, as soon as it starts.
  await MathJax.startup.promise;
  await Reveal.initialize({
    width: 1280,
    height: 720,
    margin: 0,
    center: false,
    hash: true,
    slideNumber: "c/t",
    transition: "none",
    pdfMaxPagesPerSlide: 1,
    scrollActivationWidth: null, // a phone shows one slide at a time, as a projector does
    plugins: [RevealNotes],
  });
}

// A presenter's remote control sends Page Up and Page Down. They must turn the slides even while a
// widget's control has the keyboard, and all other keys must then stay with that control.
function shareKeys(event) {
  if (event.key === "PageDown" || event.key === "PageUp") {
    event.preventDefault();
    event.target.blur();
  } else if (event.key === "Escape") {
    event.target.blur();
    event.stopPropagation();
  } else {
    event.stopPropagation();
  }
}

for (const controls of document.querySelectorAll(".widget-controls")) {
  controls.addEventListener("keydown", shareKeys);
  controls.setAttribute("data-prevent-swipe", ""); // dragging a slider must not turn the slide
}
present();
