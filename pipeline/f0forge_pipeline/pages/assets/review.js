// A track's marks, and what they do to a layer. labels/review.py does the same to a build's labels.
// A mark is { stem, start, end, verdict }, and speaks of the stem's unreviewed label.
"use strict";

// What is left of a passage outside marks that are in order and do not overlap.
function gaps(start, end, marks) {
  const left = [];
  let from = start;
  for (const mark of marks) {
    if (mark.end <= from || mark.start >= end) continue;
    if (mark.start > from) left.push([from, mark.start]);
    from = mark.end;
  }
  if (from < end) left.push([from, end]);
  return left;
}

// Spans are arrays that begin with their start and end.
function outsideMarks(spans, marks) {
  return spans.flatMap(([start, end, ...rest]) => gaps(start, end, marks).map((gap) => [...gap, ...rest]));
}

// Later marks replace earlier ones, and a mark with no verdict only erases.
function withoutOverlaps(marks) {
  let kept = [];
  for (const later of marks) {
    kept = kept.flatMap((mark) => {
      if (mark.stem !== later.stem) return [mark];
      return gaps(mark.start, mark.end, [later]).map(([start, end]) => ({ ...mark, start, end }));
    });
    if (later.verdict) kept.push(later);
  }
  return kept.sort((a, b) => a.stem.localeCompare(b.stem) || a.start - b.start);
}

function contourPart([first, length, cents], from, to, octaves) {
  const [start, stop] = [Math.max(from, first), Math.min(to, first + length)];
  const kept = cents.length > 1 ? cents.slice(start - first, stop - first) : cents;
  return [start, stop - start, kept.map((value) => value + 1200 * octaves)];
}

function reviewedLayer(layer, marks, { frameSeconds, lowest, highest, review }) {
  if (!marks.length) return layer;
  const toFrame = (seconds) => Math.round(seconds / frameSeconds);
  const inFrames = marks.map((mark) => ({ ...mark, start: toFrame(mark.start), end: toFrame(mark.end) }));
  const result = { ...layer, contours: [], guesses: [] };
  for (const kind of ["contours", "guesses"]) {
    for (const contour of layer[kind]) {
      const [first, stop] = [contour[0], contour[0] + contour[1]];
      for (const [from, to] of gaps(first, stop, inFrames)) result[kind].push(contourPart(contour, from, to, 0));
      for (const { start, end, verdict } of inFrames) {
        if (Math.min(end, stop) <= Math.max(start, first)) continue;
        const part = contourPart(contour, start, end, review.octaves[verdict] ?? 0);
        result[verdict === "wrong" ? "guesses" : "contours"].push(part);
      }
    }
  }
  const wrong = marks.filter((mark) => mark.verdict === "wrong");
  result.unknown = outsideMarks(layer.unknown, layer.hasGuess ? marks : wrong);
  for (const { start, end } of wrong) result.unknown.push([start, end, review.markedWrong, lowest, highest]);
  return result;
}

// The marks that the page was drawn with, and the steps that a person has taken since.
class Review {
  constructor({ version, track, marks, octaves }) {
    Object.assign(this, { version, track, octaves, built: marks, steps: [], nSaved: 0, isStored: true });
    this.key = `f0forge review ${location.pathname} ${track}`;
    this.marks = withoutOverlaps(this.built);
    this.savedText = this.text;
    this.restore();
  }

  get isSaved() { return this.text === this.savedText; }

  get text() {
    const line = ({ stem, start, end, verdict }) =>
      `- {stem: ${JSON.stringify(stem)}, start: ${start}, end: ${end}, verdict: ${verdict}}`;
    const head = [
      "# Name this file as `review:` on the track in its manifest. Times are in seconds.",
      "# A verdict is right, wrong, octave too high or octave too low. Later marks win.",
      `version: ${this.version}`,
      `track: ${JSON.stringify(this.track)}`,
      "marks:",
    ];
    return [...head, ...this.marks.map(line), ""].join("\n");
  }

  marksOf(stem) { return this.marks.filter((mark) => mark.stem === stem); }

  // A person judges the pitches that are shown, which earlier marks may have moved already.
  add(stem, start, end, verdict) {
    const step = [{ stem, start, end, verdict }];
    const moved = this.marksOf(stem).filter((mark) => mark.verdict in this.octaves);
    for (const mark of verdict && verdict !== "wrong" ? moved : []) {
      const overlap = { ...mark, start: Math.max(start, mark.start), end: Math.min(end, mark.end) };
      const movesBack = this.octaves[verdict] === -this.octaves[mark.verdict];
      if (overlap.start < overlap.end) step.push(movesBack ? { ...overlap, verdict: "right" } : overlap);
    }
    this.steps.push(step);
    this.update();
  }

  undo() {
    this.steps.pop();
    this.nSaved = Math.min(this.nSaved, this.steps.length);
    this.update();
  }

  noteSaved() {
    Object.assign(this, { savedText: this.text, nSaved: this.steps.length });
    this.update();
  }

  update() {
    const { built, steps, nSaved, savedText } = this;
    this.marks = withoutOverlaps([...built, ...steps.flat()]);
    try {
      localStorage.setItem(this.key, JSON.stringify({ built, steps, nSaved, savedText }));
    } catch {
      this.isStored = false;
    }
  }

  restore() {
    let stored = null;
    try {
      stored = JSON.parse(localStorage.getItem(this.key));
    } catch {
      this.isStored = false;
    }
    if (!stored) return;
    const { built, steps, nSaved, savedText } = stored;
    if (JSON.stringify(built) === JSON.stringify(this.built)) Object.assign(this, { steps, nSaved, savedText });
    // The page was drawn from a newer file, which has the last word on what was saved.
    else this.steps = steps.slice(nSaved);
    this.update();
  }
}
