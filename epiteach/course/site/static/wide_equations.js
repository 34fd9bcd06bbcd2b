// Mark each formula that is too wide for its place, so that site.css can show that it scrolls.
{
  const ROUNDING = 1.5; // pixels

  const mark = (box, formula) => {
    // Within a sentence, the box is as wide as its formula, and the theme cuts it off at its parent.
    const room = Math.min(box.clientWidth, box.parentElement.clientWidth);
    const hidden = formula.offsetWidth - room;
    const isWide = room > 0 && hidden > ROUNDING;
    box.parentElement.classList.toggle("wide", isWide);
    box.classList.toggle("more-left", isWide && box.scrollLeft > ROUNDING);
    box.classList.toggle("more-right", isWide && box.scrollLeft < hidden - ROUNDING);
  };

  const watch = (box) => {
    const formula = box.querySelector("mjx-math");
    const update = () => mark(box, formula);
    box.addEventListener("scroll", update, { passive: true });

    // A size changes when the phone is turned, a fold is opened or a font has loaded.
    const observer = new ResizeObserver(update);
    observer.observe(box.parentElement);
    observer.observe(formula);
  };

  document.addEventListener("DOMContentLoaded", async () => {
    await window.MathJax?.startup?.promise;
    document.querySelectorAll(".math > mjx-container").forEach(watch);
  });
}
