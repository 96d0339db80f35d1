// The controls with which a person selects a passage of a stem, marks it and saves the marks.
"use strict";

class Marking {
  constructor(review, plot, onChange) {
    Object.assign(this, { review: new Review(review), plot, onChange, stem: "", selection: null });
    this.buttons = [...document.querySelectorAll("#review [data-verdict]")];
    for (const button of this.buttons) button.onclick = () => this.mark(button.dataset.verdict);
    byId("undo").onclick = () => this.undo();
    byId("save").onclick = () => this.save();
    addEventListener("beforeunload", (event) => {
      if (!this.review.isStored && !this.review.isSaved) event.preventDefault();
    });
  }

  get marks() { return this.review.marksOf(this.stem); }
  get canMark() { return this.selection !== null && this.selection[0] < this.selection[1]; }
  get canSave() { return this.review.marks.length > 0 || !this.review.isSaved; }

  // With no stem, nothing can be marked. The selection stays, for a look at the mix and back.
  showStem(stem) {
    this.stem = stem;
    byId("review").hidden = !stem;
    byId("review-help").hidden = !stem;
    this.updateControls();
  }

  select(one, other) {
    // Milliseconds keep the file readable, and still name any frame.
    const ends = [one, other].map((seconds) => Number(clamp(seconds, 0, this.plot.duration).toFixed(3)));
    this.selection = ends.sort((a, b) => a - b);
    this.updateControls();
  }

  selectFrom(seconds) { this.select(seconds, Math.max(seconds, this.selection?.[1] ?? 0)); }
  selectTo(seconds) { this.select(Math.min(seconds, this.selection?.[0] ?? 0), seconds); }

  deselect() {
    this.selection = null;
    this.updateControls();
  }

  placeSelection() {
    const box = byId("selection");
    box.hidden = !this.stem || !this.selection || this.plot.isOffScreen(...this.selection);
    if (box.hidden) return;
    const [left, right] = this.selection.map((seconds) => Math.max(this.plot.x(seconds), MARGIN.left));
    Object.assign(box.style, { left: `${left}px`, width: `${right - left}px` });
  }

  mark(verdict) {
    if (!this.stem || !this.canMark) return;
    this.review.add(this.stem, ...this.selection, verdict);
    this.updateControls();
    this.onChange();
  }

  undo() {
    if (!this.stem) return;
    this.review.undo();
    this.updateControls();
    this.onChange();
  }

  save() {
    if (!this.stem || !this.canSave) return;
    const link = document.createElement("a");
    link.href = URL.createObjectURL(new Blob([this.review.text], { type: "text/plain" }));
    // Not .yaml: in a folder of manifests, it would be taken for one.
    link.download = `${this.review.track}.review.txt`;
    link.click();
    this.review.noteSaved();
    this.updateControls();
  }

  updateControls() {
    for (const button of this.buttons) button.disabled = !this.canMark;
    byId("undo").disabled = !this.review.steps.length;
    byId("save").disabled = !this.canSave;
    const count = this.review.marks.length;
    const parts = [
      this.canMark ? this.selection.map((seconds) => clock(seconds, 2)).join(" to ") : "Select a passage",
      `${count} ${count === 1 ? "mark" : "marks"} on this track`,
    ];
    if (!this.review.isSaved) parts.push("not saved");
    byId("review-status").value = parts.join(" · ");
  }
}
