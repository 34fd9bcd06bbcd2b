// Give each widget's still its controls, and show the frame for the notches that they are on.
// frame_files.py describes the index that this reads. Without JavaScript, the still stays as it is.
{
  const NEIGHBOURS = 4; // frames to fetch on each side of a notch, so that dragging is smooth
  const SPACERS = 8; // the longest read-outs, for which room is kept

  const element = (tag, properties = {}, ...children) => {
    const made = Object.assign(document.createElement(tag), properties);
    made.append(...children);
    return made;
  };

  // An element with room for the longest of these texts, and the part of it that shows one.
  const steadyText = (className, texts) => {
    const longest = [...new Set(texts)].sort((a, b) => b.length - a.length).slice(0, SPACERS);
    const spacers = longest.map((text) => element("span", { className: "widget-spacer" }, text));
    const shown = element("span");
    return { box: element("span", { className }, shown, ...spacers), shown };
  };

  // Each of these three makes one kind of control. It calls `moveTo` with the notch that is chosen.

  const makeSlider = ({ label, texts, start }, moveTo) => {
    const input = element("input", { type: "range", min: 0, max: texts.length - 1, value: start });
    const value = steadyText("widget-value", texts);
    value.box.setAttribute("aria-hidden", "true"); // a screen reader gets it from the slider
    const showValue = () => {
      value.shown.textContent = texts[input.value];
      input.setAttribute("aria-valuetext", texts[input.value]);
    };
    showValue();
    input.addEventListener("input", () => {
      showValue();
      moveTo(input.valueAsNumber);
    });
    return { input, row: element("label", {}, label, input, value.box) };
  };

  const makeMenu = ({ label, texts, start }, moveTo) => {
    const input = element("select", {}, ...texts.map((text) => element("option", {}, text)));
    input.selectedIndex = start;
    input.setAttribute("aria-label", label); // otherwise its name would include its options
    input.addEventListener("change", () => moveTo(input.selectedIndex));
    return { input, row: element("label", {}, label, input) };
  };

  const makeButton = ({ label, texts, start }, moveTo) => {
    const input = element("button", { type: "button" }, label);
    const count = element("span", {}, texts[start]);
    let notch = start;
    input.addEventListener("click", () => {
      notch = (notch + 1) % texts.length;
      count.textContent = texts[notch];
      moveTo(notch);
    });
    return { input, row: element("span", {}, input, count) };
  };

  const MAKERS = { slider: makeSlider, menu: makeMenu, button: makeButton };

  // What the notebook's widget has that this one lacks.
  const difference = ({ is_coarser, left_out }) => {
    const more = [];
    if (is_coarser) more.push("more notches");
    if (left_out.length) more.push(`controls for ${left_out.map((x) => `“${x}”`).join(", ")}`);
    return more.length ? `In JupyterLab, this widget has ${more.join(", and ")}.` : "";
  };

  class MovingWidget {
    constructor(container) {
      this.index = JSON.parse(container.dataset.index);
      this.folder = container.dataset.folder;
      this.image = container.querySelector("img");
      this.notches = this.index.controls.map((control) => control.start);
      this.pictures = new Map(); // by file name, a promise that the picture has been fetched
      this.moves = 0;
      this.moveOnShow = 0;

      const controls = this.index.controls.map((control, position) =>
        MAKERS[control.kind](control, (notch) => this.move(position, notch)),
      );
      this.inputs = controls.map(({ input }) => input);
      const panel = element("div", { className: "widget-controls" });
      panel.setAttribute("role", "group");
      panel.setAttribute("aria-label", "The controls of the picture below");
      for (const { input, row } of controls) {
        input.autocomplete = "off"; // or Firefox restores a notch that the picture does not show
        row.className = "widget-control";
        panel.append(row);
      }

      const readout = steadyText("widget-readout", this.index.frames.map(({ text }) => text));
      this.readout = readout.shown;
      this.readout.setAttribute("role", "status");
      this.describe({ ...this.frameAt(this.notches), text: this.index.opening_text });
      container.prepend(panel, readout.box);

      const caption = container.querySelector("figcaption");
      if (caption) caption.textContent = difference(this.index);
    }

    frameAt(notches) {
      let position = 0;
      this.index.controls.forEach(({ texts }, control) => {
        position = position * texts.length + notches[control];
      });
      return this.index.frames[position];
    }

    fetch({ file }) {
      if (!this.pictures.has(file)) {
        const picture = new Image();
        const fetched = new Promise((resolve) => {
          picture.onload = () => resolve(true);
          picture.onerror = () => {
            this.pictures.delete(file); // so that the next move tries again
            resolve(false);
          };
        });
        picture.src = this.folder + file;
        this.pictures.set(file, fetched);
      }
      return this.pictures.get(file);
    }

    fetchNeighbours(control) {
      const count = this.index.controls[control].texts.length;
      const first = Math.max(this.notches[control] - NEIGHBOURS, 0);
      const last = Math.min(this.notches[control] + NEIGHBOURS, count - 1);
      for (let notch = first; notch <= last; notch++) {
        const notches = [...this.notches];
        notches[control] = notch;
        this.fetch(this.frameAt(notches));
      }
    }

    async move(control, notch) {
      this.notches[control] = notch;
      const frame = this.frameAt(this.notches);
      const move = ++this.moves;
      const fetched = this.fetch(frame);
      this.fetchNeighbours(control);

      // The picture and the read-out change together, and a slow frame never replaces a later one.
      const hasArrived = await fetched;
      if (move < this.moveOnShow) return;
      this.moveOnShow = move;
      if (hasArrived) {
        this.image.src = this.folder + frame.file;
        this.image.closest("a")?.setAttribute("href", this.image.src); // to its full size
        this.describe(frame);
      } else {
        this.readout.textContent = "The picture did not load, so it still shows an earlier setting.";
      }
    }

    describe({ text, disabled }) {
      this.readout.textContent = text;
      this.inputs.forEach((input, position) => (input.disabled = disabled.includes(position)));
    }
  }

  document.querySelectorAll(".moving-widget").forEach((container) => new MovingWidget(container));
}
